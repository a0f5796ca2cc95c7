"""The moves of the search, a file each. All have one shape:

- `propose(direction, terms, ...)` draws a move.
- `evaluate(direction, terms, move)` predicts its change in the objective, in seconds, and decides on it: a move that
  is impossible, or that costs more than the temperature allows, gets infinity. It edits only scratch space.
- `apply(direction, terms, move)` makes the move that was just evaluated, and returns the change in the objective.

Each has `DRAWS`, the count of random numbers that it may use in a round, from `terms.counter` on.
"""
