"""Priced water-filling, for subbands, serving sets and tracking. Read `rounds` first."""
