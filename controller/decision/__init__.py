"""One channel in, one verified allocation out."""
