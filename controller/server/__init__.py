"""The controller as a process: sockets, recording, logs, metrics and signals around the control loops."""
