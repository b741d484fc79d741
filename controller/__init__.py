"""Decides who is admitted, which RRHs sleep and what the beams are."""
