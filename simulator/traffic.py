"""Users come and go: Poisson arrivals of multicast groups, hot spots, flash crowds and residents."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from protocol.messages import Floats
from simulator.demand import Demands
from simulator.load import Load
from simulator.mobility import Walk, fold
from simulator.schema.demand import STREAM, Crowd, HotSpot
from simulator.schema.scenario import Scenario
from simulator.streams import Stream


@dataclass(frozen=True, eq=False)
class User:
    """One visit. Ids count up from 0, residents first, and are never used again."""

    id: int
    group: int
    walk: Walk


class Traffic:
    """The processes that call `join` and `leave` for each user.

    A group's members arrive together, each at a place of its own, and each stays for an
    exponential time. An arrival that finds `max_users` present is blocked, as in Erlang's loss system.
    A bursty user is taken out of its group, and has one of its own.
    """

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        seed: int,
        join: Callable[[User], None],
        leave: Callable[[User], None],
    ) -> None:
        self._env, self._seed, self._join, self._leave = env, seed, join, leave
        self._keys = keys = scenario.traffic
        self._area_m = np.array([scenario.area.width_m, scenario.area.depth_m])
        self._demands = Demands(scenario)
        self._size_odds = np.array(keys.group_sizes) / sum(keys.group_sizes)
        self._ids = itertools.count()
        self._groups = itertools.count(max(keys.resident_groups, default=-1) + 1)
        self._present = 0
        self._load = Load(scenario)
        self.blocked_users = 0

        rng = Stream.ARRIVALS.of(seed)
        for group in keys.resident_groups:
            self._enter(group, self._place(rng), None)
        env.process(self._arrivals(rng))
        for index, crowd in enumerate(keys.crowds):
            env.process(self._crowd(crowd, Stream.CROWD.of(seed, index)))

    def _arrivals(self, rng: np.random.Generator) -> ProcessGenerator:
        """A Poisson process of varying rate, by thinning one at the highest rate."""
        session_s, most_users = self._keys.session_s, self._load.most_users
        mean_size = self._size_odds @ np.arange(1, len(self._size_odds) + 1)
        # Start near the steady state, not empty.
        for _ in range(rng.poisson(self._load.users(0) / mean_size)):
            self._start_group(rng)
        while most_users > 0:
            yield self._env.timeout(rng.exponential(session_s * mean_size / most_users))
            if rng.random() * most_users < self._load.users(self._env.now):
                self._start_group(rng)

    def _start_group(self, rng: np.random.Generator) -> None:
        group = next(self._groups)
        for _ in range(self._group_size(rng)):
            self._enter(group, self._place(rng), rng.exponential(self._keys.session_s))

    def _crowd(self, crowd: Crowd, rng: np.random.Generator) -> ProcessGenerator:
        """Groups arrive evenly over the ramp, and each user stays for the crowd's duration."""
        yield self._env.timeout(crowd.start_s)
        waiting = crowd.users
        while waiting:
            group, size = next(self._groups), min(waiting, self._group_size(rng))
            for _ in range(size):
                self._enter(
                    group, self._near(np.array(crowd.position_m), crowd.radius_m, rng), crowd.duration_s
                )
            waiting -= size
            yield self._env.timeout(crowd.ramp_s * size / crowd.users)

    def _group_size(self, rng: np.random.Generator) -> int:
        return 1 + int(rng.choice(len(self._size_odds), p=self._size_odds))

    def _place(self, rng: np.random.Generator) -> Floats:
        lot = rng.random()
        for spot in self._keys.hot_spots:
            lot -= spot.share
            if lot < 0:
                return self._near(self._centre_m(spot), spot.radius_m, rng)
        return rng.random(2) * self._area_m

    def _near(self, centre_m: Floats, radius_m: float, rng: np.random.Generator) -> Floats:
        """Uniform over a disc."""
        offset = radius_m * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        return fold(centre_m + np.array([offset.real, offset.imag]), self._area_m)

    def _centre_m(self, spot: HotSpot) -> Floats:
        """A hot spot goes round its route once a day, starting from the first point at midnight."""
        route = np.array(spot.route_m)
        days = self._keys.start_hour / 24 + self._env.now / self._keys.day_s
        stops = np.arange(len(route)) / len(route)
        return np.array([np.interp(days, stops, route[:, axis], period=1) for axis in (0, 1)])

    def _enter(self, group: int, place_m: Floats, stay_s: float | None) -> None:
        if self._present >= self._keys.max_users:
            self.blocked_users += 1
            return
        number = next(self._ids)
        is_bursty = self._demands.of(self._seed, number).traffic != STREAM
        if is_bursty and self._keys.resident_groups.count(group) != 1:
            group = next(self._groups)
        speed_mps, rng = self._demands.speed_mps(self._seed, number), Stream.MOBILITY.of(self._seed, number)
        user = User(number, group, Walk(self._env.now, place_m, speed_mps, self._area_m, rng))
        self._present += 1
        self._join(user)
        if stay_s is not None:
            self._env.process(self._stay(user, stay_s))

    def _stay(self, user: User, stay_s: float) -> ProcessGenerator:
        yield self._env.timeout(stay_s)
        self._present -= 1
        self._leave(user)
