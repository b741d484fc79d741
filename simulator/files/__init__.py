"""Readers for the files that users bring: recorded channels, measured traffic and text."""
