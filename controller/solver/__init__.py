"""Beams for given RRHs and users. `interface` says what a solver is, and `choose` picks one."""
