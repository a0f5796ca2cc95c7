"""The search behind the `joint` scheme: ruin and recreate, under annealing.

A round takes one device off most subchannels (`ruin`), prices each of them on every subchannel at once
(`board`, `quotes`), and seats them again by linear assignment (`auction`). While they are off it tries other stations
for them (`trade`), each with the others rearranged around it. Then it rebuilds the cohorts (`rebuild`).
"""
