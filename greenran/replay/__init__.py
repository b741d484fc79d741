"""Decides a recorded trace again, to check it or to compare another method on the same reports.

`replayer` makes the decisions, with `playback` standing in for the network. `check` judges them: one by one
through `differences` for as long as they must repeat, which `rounding` decides, and otherwise by `totals`.
"""

from greenran.replay.check import assert_replays, replay_trace

__all__ = ["assert_replays", "replay_trace"]
