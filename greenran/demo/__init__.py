"""The demo and `simulate`: their processes, live view and results."""
