"""The rules for users who give `queue_bits` in place of a target, and what a meter tells of them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from protocol.errors import InputError

QUEUE_BITS = (0, 1e18)
# The running totals that a sender with queues adds to its `meter`.
METER_KEYS = (
    "arrived_bits",
    "delivered_bits",
    "dropped_bits",
    "finished_files",
    "file_delay_s",
    "file_throughput_bps",
    "load_s",
)


def check_alone(groups: Sequence[int], queue_bits: Sequence[float | None]) -> None:
    """A queue is one user's, so its stream can have no other member."""
    if len(set(groups)) == len(groups):
        return
    for index, (group, bits) in enumerate(zip(groups, queue_bits, strict=True)):
        if bits is not None and groups.count(group) > 1:
            other = next(at for at, each in enumerate(groups) if each == group and at != index)
            raise InputError(
                f"users[{index}].group is {group}, and so is users[{other}].group; "
                "a user with queue_bits must be alone in its group"
            )


class QueueService(NamedTuple):
    """How the queues fared over some time. The first two are NaN if no file was finished in it."""

    throughput_bps: float
    delay_s: float
    load: float

    @classmethod
    def of(cls, rise: Mapping[str, float], elapsed_s: float) -> Self:
        """From the `rise` of the meter's totals in that time. Whatever they do not tell is NaN."""
        files, load_s = rise.get("finished_files") or math.nan, rise.get("load_s", math.nan)
        throughput_bps, delay_s = (rise.get(key, math.nan) for key in ("file_throughput_bps", "file_delay_s"))
        return cls(throughput_bps / files, delay_s / files, load_s / (elapsed_s or math.nan))

    def __str__(self) -> str:
        parts = (
            f"throughput {self.throughput_bps / 1e6:,.1f} Mb/s",
            f"delay {self.delay_s * 1e3:,.1f} ms",
            f"load {self.load:.0%}",
        )
        return ", ".join(part for part, value in zip(parts, self, strict=True) if not math.isnan(value))


def rise_between(before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, float]:
    """How far the queues' totals have risen from one meter to a later one."""
    return {key: after[key] - before[key] for key in METER_KEYS if key in before and key in after}
