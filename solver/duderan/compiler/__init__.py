"""All that touches the internals of Numba and LLVM: decorators, the disk cache, SIMD and fast maths."""
