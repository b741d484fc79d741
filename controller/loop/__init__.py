"""The decisions over time, one stage a file. `control` puts the stages in order."""
