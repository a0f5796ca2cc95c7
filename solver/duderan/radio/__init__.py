"""Links and slots as the kernels see them, and the rate of a link."""
