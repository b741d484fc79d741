"""One closed-loop run with no socket, and `greenran.simulate`, which offers it to scripts."""
