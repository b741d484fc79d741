"""Beams for large multicast groups on a flat channel, by ADMM on the beams themselves. Read from `rounds`."""
