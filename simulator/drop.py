"""One instant of a scenario, with no loop around it."""

import numpy as np
import simpy

from protocol.messages import Complexes
from simulator.fronthaul import Links
from simulator.population import Population
from simulator.schema.scenario import Scenario
from simulator.site import Site
from simulator.streams import Stream
from simulator.traffic import Traffic


class Drop:
    """The users with whom a run of this seed starts. Of a recording, the seed picks the instant instead.

    Attributes:
        capacity_bps: What each fronthaul link has for streams, (L,).
        channel: The true channel in the middle of each subband, (F, K, N).
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.site = Site.of(scenario)
        self.population = population = Population(scenario, self.site, seed)
        if scenario.channel.model == "recorded":
            time_s = Stream.DROP.of(seed).uniform(0, scenario.duration_s)
            population.move_to(int(time_s / scenario.timing.report_interval_s))
        env = simpy.Environment()
        Traffic(env, scenario, seed, population.add, lambda user: None)
        while env.peek() <= 0:
            env.step()
        self.capacity_bps = Links(scenario, self.site, population, seed).capacity_bps
        tones = np.bincount(population.subband)
        middle = np.cumsum(tones) - tones + tones // 2
        self.channel: Complexes = population.channel[middle, 0].astype(np.complex128)
