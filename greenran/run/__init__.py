"""Scenarios for scripts: a closed loop with no socket for `simulate`, and single drops for `draw`."""
