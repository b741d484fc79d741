"""The rules for users who give `queue_bits` in place of a target."""

from collections.abc import Sequence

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
