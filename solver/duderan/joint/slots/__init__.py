"""The slot search: ruin and recreate under simulated annealing, for one subchannel in each direction.

`regions` spends the budget, on a whole network or region by region. `annealer` sets one network up for `rounds`, which
makes the `moves`. They read `insertion` costs, solve an `assignment`, and edit the co-channel `groups`.
"""
