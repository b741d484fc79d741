"""A SimPy model of traffic, channels, RRHs and fronthaul that judges commands on the true channel."""
