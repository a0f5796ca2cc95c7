"""Tasks that arrive and queue, on bands that a cell's devices share: the model, its search and a simulation."""
