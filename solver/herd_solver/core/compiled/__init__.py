"""What kernels are written with: Numba's settings, and SIMD values that read like vectors."""
