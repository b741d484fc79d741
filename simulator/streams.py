"""Random streams. Each source of chance has its own, so that no command can change another's draws."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    ARRIVALS = 0
    CROWD = 1
    MOBILITY = 2
    SHADOWING = 3
    FADING = 4
    ESTIMATION = 5
    UPLINK = 6
    DOWNLINK = 7
    MULTIPATH = 8
    DEMAND = 9
    PILOT_OFFSET = 10
    PILOT_PHASE = 11
    NEIGHBOURS = 12
    DROP = 13
    DATA = 20

    def of(self, seed: int, member: int = 0) -> np.random.Generator:
        """This stream in the run `seed`, for one user or crowd where each has its own."""
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(self), member)))
