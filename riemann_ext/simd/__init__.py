"""What makes the physics fast: Numba's settings, its cache, SIMD vectors and padded storage."""
