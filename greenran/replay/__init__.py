"""Decides a recorded trace again, to check it or to compare another method on the same reports."""
