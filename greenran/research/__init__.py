"""Runs from a script or a notebook: `greenran.simulate`, `greenran.study`, and what `greenran.gym` needs."""
