"""Getting the kernels ready. They are compiled once, on two cores if there are two, and then read from disk."""
