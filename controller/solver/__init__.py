"""The relaxed subproblem behind every method: its compiled solver, its reference, and beam recovery."""
