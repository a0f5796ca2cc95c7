"""The moves of the general search, a file each.

`draft(state, bearer, turn)` edits the state, and returns whether the result keeps every rule and is worth pricing.
A move needs no formula for its change: `costs` prices the draft, and `rounds` keeps or undoes it.
"""
