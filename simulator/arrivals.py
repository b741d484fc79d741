"""When data comes for a bursty user. It depends on the seed alone, so all methods meet the same traffic."""

import itertools
from collections.abc import Iterator

import numpy as np

from protocol.errors import InputError
from simulator.files.packets import Packets, read_packets
from simulator.schema.demand import FILE_MODELS, STREAM, Users
from simulator.streams import Stream

Arrival = tuple[float, float]  # its time, and its bits


class Arrivals:
    """The sources of a scenario's bursty users.

    Attributes:
        notes: What a reader of the results should know about the packet captures.
    """

    def __init__(self, users: Users) -> None:
        self._users = users
        self._captures: dict[str, Packets] = {}
        for key, traffic in users.traffic_keys.items():
            if traffic not in (STREAM, *FILE_MODELS, *self._captures):
                try:
                    self._captures[traffic] = read_packets(traffic, users.phone_address)
                except InputError as error:
                    raise InputError(f"{key} must be stream, ftp3, im or a packet capture: {error}") from None
        self.notes = [note for capture in self._captures.values() for note in capture.notes]

    def of(self, traffic: str, seed: int, user: int, start_s: float) -> Iterator[Arrival]:
        """One user's arrivals from `start_s` on, without end."""
        rng = Stream.DATA.of(seed, user)
        if traffic in self._captures:
            return _looped(self._captures[traffic], rng, start_s)
        file_bytes, between_s = FILE_MODELS[traffic]
        users = self._users
        return _poisson(
            8.0 * round(users.file_bytes or file_bytes), users.between_files_s or between_s, rng, start_s
        )


def _poisson(bits: float, between_s: float, rng: np.random.Generator, time_s: float) -> Iterator[Arrival]:
    while True:
        time_s += rng.exponential(between_s)
        yield time_s, bits


def _looped(capture: Packets, rng: np.random.Generator, start_s: float) -> Iterator[Arrival]:
    """The capture from a random instant, going round."""
    offset_s = rng.uniform(0, capture.period_s)
    first = int(np.searchsorted(capture.time_s, offset_s))
    for at in itertools.count(first):
        rounds, row = divmod(at, len(capture.time_s))
        yield (
            start_s + (rounds * capture.period_s + capture.time_s.item(row) - offset_s),
            capture.bits.item(row),
        )
