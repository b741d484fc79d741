"""The true channel, y = H x: three models, and the blocks in which it is computed."""
