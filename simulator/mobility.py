"""How users move."""

import numpy as np

from protocol.messages import Floats


def fold(position_m: Floats, area_m: Floats) -> Floats:
    """Mirror positions (..., 2) at the area's edges until they lie inside it."""
    return area_m - np.abs(position_m % (2 * area_m) - area_m)


class Walk:
    """A straight line at constant speed in a random direction, turning back at the area's edges."""

    def __init__(
        self, start_s: float, start_m: Floats, speed_mps: float, area_m: Floats, rng: np.random.Generator
    ) -> None:
        self.start_m, self.speed_mps = start_m, speed_mps
        heading = rng.uniform(0, 2 * np.pi)
        self._velocity_mps = speed_mps * np.array([np.cos(heading), np.sin(heading)])
        self._origin_m = start_m - start_s * self._velocity_mps
        self._area_m = area_m

    def position_m(self, time_s: Floats) -> Floats:
        """Positions (T, 2) at times (T,)."""
        return fold(self._origin_m + time_s[:, None] * self._velocity_mps, self._area_m)
