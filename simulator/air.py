"""What the RRHs transmit, and the SINR that it gives on the true channel."""

import numpy as np

from protocol.messages import Bools, Command, Floats, UserId
from protocol.quantities import power_limit_w, stream_rates, unmuted_antennas
from simulator.population import Population
from simulator.schema.scenario import Scenario
from simulator.site import Site


class Air:
    """The beams in force for M groups on F subbands. Nothing that a command claims about itself is believed.

    Attributes:
        admitted: Which of the K users present the command in force admits, (K,).
        member: Which group's stream each admitted user gets, (K, M). Replaced when that changes.
        stream_bps: Each group's rate, (M,).
        admitted_count: How many of them have a target.
        serving: The RRHs that have a beam for each group, (M, L).
        airtime: The share of the time in which the beams are on air.
        transmit_power_w: Radiated power over efficiency, summed, as a mean over time.
        chain_power_w: What the unmuted antennas' chains draw, likewise.
        load_share: The share of RRHs, subbands and time in use. Only `send_to` works it out.
    """

    def __init__(self, scenario: Scenario, site: Site, population: Population) -> None:
        self._site, self._population = site, population
        self._subbands, self._cap = scenario.channel.subbands, 10 ** (scenario.users.max_sinr_db / 10)
        self._groups: list[int] = []
        self._admitted_ids: list[UserId] = []
        self._held = np.zeros((self._subbands, 0, len(site.owner)), scenario.form)
        self._matched: tuple[object, ...] = ()
        self._first_part = 2 * site.first_antenna  # in a beam seen as real and imaginary parts
        self._cost, self._has_chains = 1 / site.efficiency, bool(site.chain_power_w.any())
        self.airtime, self.chain_power_w, self.load_share = 1.0, 0.0, 0.0
        self.update(np.zeros(len(site.antennas), np.bool_))

    def load(self, command: Command, told: Bools) -> None:
        """Take a command's beams. An RRH that was not `told` keeps its old weights for groups that go on."""
        shape = (self._subbands, len(command.groups), len(self._site.owner))
        beams = np.ascontiguousarray(command.beams, self._held.dtype).reshape(shape)
        if np.count_nonzero(told) < len(told):
            old = dict(zip(self._groups, self._held.swapaxes(0, 1), strict=True))
            beams, missed = beams.copy(), ~told[self._site.owner]
            for row, group in enumerate(command.groups):
                beams[:, row, missed] = old[group][:, missed] if group in old else 0
        self._groups, self._admitted_ids, self._held = command.groups, command.admitted, beams
        self.airtime = command.airtime or 1.0

    def update(self, on_air: Bools) -> None:
        """Work out what is radiated, after any change of command, users or RRHs."""
        site, population = self._site, self._population
        beams = self._held * on_air[site.owner]
        parts = np.square(beams.view(beams.real.dtype), dtype=np.float64)
        parts = parts[0] if self._subbands == 1 else np.add.reduce(parts) / self._subbands
        power_w = np.add.reduceat(parts, self._first_part, axis=1)
        radiated_w, limit_w = np.add.reduce(power_w), site.max_power_w
        if self._has_chains:
            unmuted = unmuted_antennas(beams, site.first_antenna)
            self.chain_power_w = self.airtime * float(site.chain_power_w.dot(unmuted))
            limit_w = power_limit_w(limit_w, site.chain_power_w, np.maximum(unmuted, 1) / site.antennas)
        if np.count_nonzero(radiated_w > limit_w):  # an amplifier gives no more than its limit
            share = limit_w / np.maximum(radiated_w, limit_w)
            beams *= np.sqrt(share)[site.owner]
            radiated_w *= share
            power_w *= share
        self._radiated, self._power_w = beams, power_w
        self._sending: Bools | slice = slice(None)
        if len(population.subband) > self._subbands:
            beams = beams[population.subband]
        self._beams = beams.swapaxes(1, 2)
        self.transmit_power_w = self.airtime * float(radiated_w.dot(self._cost))
        self.serving = power_w > 0
        if self._matched != (population.ids, self._groups, self._admitted_ids):
            self._matched = (population.ids, self._groups, self._admitted_ids)
            self._match_users()

    def send_to(self, waiting: list[int]) -> None:
        """After `update`, stop all streams but those of users with targets and of these rows' queues."""
        site, wanted = self._site, self._population.has_target.copy()
        wanted[waiting] = True
        self._sending = sending = wanted @ self.member
        used = self._radiated[:, sending].any(axis=1)
        self.transmit_power_w = self.airtime * float(sending @ self._power_w @ self._cost)
        self.chain_power_w = self.airtime * float(site.chain_power_w[site.owner] @ used.any(axis=0))
        resources = np.logical_or.reduceat(used, site.first_antenna, axis=1)
        self.load_share = self.airtime * int(np.count_nonzero(resources)) / resources.size
        self._other = (1 - self._own) * sending.repeat(2)

    def power_by_rrh_w(self) -> Floats:
        """Each RRH's part of `transmit_power_w` and `chain_power_w`, (L,)."""
        site, sending = self._site, self._sending
        chains = np.add.reduceat(self._radiated[:, sending].any(axis=(0, 1)), site.first_antenna)
        return self.airtime * (self._power_w[sending].sum(axis=0) * self._cost + site.chain_power_w * chains)

    def sinr(self, span: slice) -> Floats:
        """Linear effective SINR (S, K) at some of this interval's instants; 0 for a user not admitted.

        It is the SINR that would give the same mean rate with no pause.
        """
        sinr = self._sinr_by_tone(span, slice(None))
        if (tones := len(sinr)) == 1:
            return sinr[0] if self.airtime == 1 else np.expm1(self.airtime * np.log1p(sinr[0]))
        return np.expm1(np.add.reduce(np.log1p(np.minimum(sinr, self._cap))) / (tones / self.airtime))

    def nats(self, span: slice, rows: list[int]) -> Floats:
        """The band's mean of ln(1 + SINR) on air, (S, rows). Even a flat channel's SINR is capped."""
        sinr = self._sinr_by_tone(span, rows)
        return np.add.reduce(np.log1p(np.minimum(sinr, self._cap))) / len(sinr)

    def _sinr_by_tone(self, span: slice, rows: slice | list[int]) -> Floats:
        channel, noise_w = self._population.channel[:, span, rows], self._population.noise_w(span)
        tones, instants, users, antennas = channel.shape
        received = channel.reshape(tones, -1, antennas) @ self._beams
        power_w = np.square(received.view(received.real.dtype), dtype=np.float64)
        power_w = power_w.reshape(tones, instants, users, self._own.shape[1])
        noise_w = noise_w[..., rows] if isinstance(noise_w, np.ndarray) else noise_w
        return np.vecdot(power_w, self._own[rows]) / (np.vecdot(power_w, self._other[rows]) + noise_w)

    def _match_users(self) -> None:
        population, admitted_ids = self._population, set(self._admitted_ids)
        self.admitted = np.array([user in admitted_ids for user in population.ids], np.bool_)
        self.admitted_count = int(np.count_nonzero(self.admitted & population.has_target))
        self.member = (population.group[:, None] == np.array(self._groups)) & self.admitted[:, None]
        self.stream_bps = stream_rates(self.member, population.rate_bps)
        self._own = self.member.repeat(2, axis=1).astype(np.float64)
        self._other = 1 - self._own
