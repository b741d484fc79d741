"""What the kernels are built from: small dense algebra, SIMD lanes, and all that touches numba's insides."""
