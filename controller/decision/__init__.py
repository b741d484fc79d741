"""One channel in, one verified plan out."""
