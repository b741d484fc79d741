"""Says how two answers to one report differ, beyond what another CPU's rounding explains."""

from collections.abc import Iterable, Sequence

import numpy as np

from protocol.fields import describe
from protocol.messages import Command, Refusal, UserId, by_subband

# Other rounding can end a solve one step sooner, which moves its power by the solver's gap and its beams
# by about the square root of that.
POWER_TOLERANCE = 1e-3
AIRTIME_TOLERANCE = 1e-3
BEAM_TOLERANCE = 0.03
SINR_TOLERANCE_DB = 0.3  # what the beams' tolerance does to a signal


def is_identical(recorded: Command | Refusal, replayed: Command | Refusal) -> bool:
    """Whether the two agree to the last bit, timing aside."""
    if isinstance(recorded, Refusal) or isinstance(replayed, Refusal):
        return recorded == replayed
    return (
        _choice_difference(recorded, replayed) is None
        and recorded.network_power_w == replayed.network_power_w
        and recorded.airtime == replayed.airtime
        and _expected_db(recorded) == _expected_db(replayed)
        and np.array_equal(recorded.beams, replayed.beams)
    )


def find_difference(recorded: Command | Refusal, replayed: Command | Refusal) -> str | None:
    """The first difference that matters, in words, or None."""
    if isinstance(recorded, Refusal) and isinstance(replayed, Refusal):
        return None
    if isinstance(recorded, Refusal):
        return f"a command is given now, but an error was recorded: {recorded.message[:300]!a}"
    if isinstance(replayed, Refusal):
        return f"a command was recorded, but now {replayed.message}"
    if difference := _choice_difference(recorded, replayed):
        return difference
    was, now = recorded.airtime or 1.0, replayed.airtime or 1.0
    if not abs(now - was) <= AIRTIME_TOLERANCE * was:
        return f"airtime was {was:.6g} and is now {now:.6g}"
    if (
        not abs(replayed.network_power_w - recorded.network_power_w)
        <= POWER_TOLERANCE * recorded.network_power_w
    ):
        return f"network_power_w was {recorded.network_power_w:.6g} and is now {replayed.network_power_w:.6g}"
    for row, group in enumerate(recorded.groups):
        old, new = by_subband(recorded.beams)[:, row], by_subband(replayed.beams)[:, row]
        # A beam's common phase on a subband is arbitrary: no receiver can tell.
        distance = np.linalg.norm(old * np.exp(1j * np.angle(np.vecdot(old, new)))[:, None] - new)
        size = max(np.linalg.norm(old), np.linalg.norm(new))
        if not distance <= BEAM_TOLERANCE * size:
            return f"beams: group {group}'s has moved by {distance / size:.1%} of its norm"
    return _expectation_difference(_expected_db(recorded), _expected_db(replayed))


def _expected_db(command: Command) -> dict[UserId, float]:
    expected_db = command.expected_sinr_db
    return {} if expected_db is None else dict(zip(command.admitted, expected_db.tolist(), strict=False))


def _expectation_difference(recorded: dict[UserId, float], replayed: dict[UserId, float]) -> str | None:
    if recorded.keys() != replayed.keys():
        return _change("expected_sinr_db", "users", list(recorded), list(replayed))
    for user, was in recorded.items():
        if not abs(replayed[user] - was) <= SINR_TOLERANCE_DB:
            return f"expected_sinr_db of user {describe(user)} was {was:.4g} and is now {replayed[user]:.4g}"
    return None


def _choice_difference(recorded: Command, replayed: Command) -> str | None:
    if set(recorded.admitted) != set(replayed.admitted):
        return _change("admitted", "users", recorded.admitted, replayed.admitted)
    if not np.array_equal(recorded.power_on, replayed.power_on):
        old, new = (np.flatnonzero(command.power_on).tolist() for command in (recorded, replayed))
        return _change("power_on", "RRHs", old, new)
    if recorded.groups != replayed.groups:
        return f"groups were {_listed(recorded.groups)} and are now {_listed(replayed.groups)}"
    if (was := _modes(recorded)) != (now := _modes(replayed)):
        return f"sleep_mode of the RRHs that are off was {was} and is now {now}"
    if recorded.airtime is not None or replayed.airtime is not None:  # some RRH has chain power
        old, new = (
            np.flatnonzero(~by_subband(c.beams).any(axis=(0, 1))).tolist() for c in (recorded, replayed)
        )
        if old != new:
            return _change("muting", "antennas", old, new)
    if recorded.status != replayed.status:
        return f"status was {describe(recorded.status)} and is now {describe(replayed.status)}"
    return None


def _modes(command: Command) -> str:
    mode = command.sleep_mode
    return "not given" if mode is None else _listed(mode[~command.power_on].tolist())


def _change(field: str, things: str, old: Sequence[UserId], new: Sequence[UserId]) -> str:
    gained, lost = (item for item in new if item not in old), (item for item in old if item not in new)
    return f"{field} now gains {things} {_listed(gained)} and loses {things} {_listed(lost)}"


def _listed(items: Iterable[UserId]) -> str:
    return "[" + ", ".join(map(describe, items)) + "]"
