"""The `joint` scheme under exclusive grants.

`pipeline` has `construct` make a first decision, spends the budget on the search of `slots` or on the `general` one,
and lets `polish` revise who is served. The general search starts from a layout that the slot search makes.
"""
