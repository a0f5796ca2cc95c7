"""From a `Network` to what the kernels take, and from their plans back to an `Allocation`."""
