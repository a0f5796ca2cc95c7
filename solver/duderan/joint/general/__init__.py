"""The search for the whole model: any number of subchannels, deadlines, local work and coupled stations.

A move is a few edits to a draft of the `state`. `spectrum` makes the edits, `bids` chooses them by `harm`, `costs`
prices the draft exactly, and the `journal` takes it back if it is refused. `rounds` makes the `moves`.
"""
