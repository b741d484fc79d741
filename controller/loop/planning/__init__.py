"""The slow decision: which RRHs to want. `plans` says when, `tasks` states it, and `planner` decides it."""
