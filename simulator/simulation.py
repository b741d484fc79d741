"""The whole network: reports come out, commands go in. It has no socket and no wall clock."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from protocol import fields
from protocol.errors import InputError
from protocol.messages import (
    MAX_SINR_DB,
    Bools,
    Command,
    Floats,
    Ints,
    Report,
    ReportedRrhs,
    ReportedUsers,
)
from protocol.sleep_modes import find_unknown_mode
from simulator.air import Air
from simulator.fronthaul import Links
from simulator.meter import Meter
from simulator.population import Population
from simulator.queues import Queues
from simulator.rrhs import Rrhs
from simulator.schema.scenario import Scenario
from simulator.site import Site
from simulator.sounding import Sounder
from simulator.traffic import Traffic, User

# The weight of the newest command in the expected delay. More would follow a change sooner, and jitter too.
_DELAY_SMOOTHING = 0.05
_MOST_POWER_W = 1e30  # beyond this the arithmetic could overflow


@dataclass(frozen=True, slots=True)
class Step:
    """The network at the instant of one report, for observers."""

    time_s: float
    offered_users: int  # with targets, as are the next two
    admitted_users: int
    served_users: int  # at the last metering instant
    rrh_state: Ints  # (L,), RrhState values
    energy_j: float  # since the start
    bursty_users: int = 0
    queue_totals: dict[str, float] | None = None  # as in the meter, if the scenario has queues


Observer = Callable[[Step], None]


class Simulation:
    """One run of a scenario. Iterate over `reports()`, and `deliver` each command that comes back."""

    def __init__(self, scenario: Scenario, seed: int, network_id: str = "simulator") -> None:
        if seed < 0:
            raise InputError(f"seed must be 0 or more, not {seed}")
        self.scenario, self.seed, self.network_id = scenario, seed, fields.name(network_id, "network_id")
        self._env = env = simpy.Environment()
        self._site = site = Site.of(scenario)
        self._population = population = Population(scenario, site, seed)
        self._sounder = Sounder(scenario, site, population.subband, seed)
        self._links = Links(scenario, site, population, seed)
        self._rrhs = Rrhs(env, site, scenario.failures, self._refresh)
        self._air = Air(scenario, site, population)
        bursty = scenario.users.bursty
        self._queues = Queues(scenario, population, self._air, self._links, seed) if bursty else None
        self._meter = Meter(population, self._air, self._links, self._queues)

        timing = scenario.timing
        self._interval_s = timing.report_interval_s
        self._expected_delay_s = self._links.round_trip_s + timing.controller_latency_s
        self._max_age_s = timing.max_command_age_s or self._expected_delay_s + 3 * self._interval_s
        self._silence_s = timing.silence_s or max(0.1, 2 * self._max_age_s)
        self._at_controller_s: dict[int, float] = {}  # by seq, for reports that may still be answered
        self._applied_seq, self._applied_s = -1, 0.0
        self._late_commands = self._invalid_commands = self._silences = 0
        self._time_compression = scenario.time_compression
        self._subbands, self._form = scenario.channel.subbands, scenario.form
        self._max_sinr_db = np.full(scenario.traffic.max_users, scenario.users.max_sinr_db)
        self._chain_power_w = site.chain_power_w if site.chain_power_w.any() else None
        self._may_sleep = None if site.may_sleep.all() else site.may_sleep

        self._refresh()
        self._traffic = Traffic(env, scenario, seed, self._join, self._leave)
        env.process(self._watch_for_silence())

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should know about how they came about."""
        notes = list(self.scenario.notes)
        if self._time_compression != 1:
            duration_s, day_s = self.scenario.duration_s, self.scenario.traffic.day_s
            hours = 24 * duration_s / day_s
            span = f"{hours:.3g} h" if hours >= 1 else f"{60 * hours:.3g} min"
            notes.append(
                f"{'A day' if duration_s == day_s else span} of traffic is played in {duration_s:g} s. "
                "Fading, sessions and wake times keep their real speed, and energy is that of the simulated "
                "seconds."
            )
        if load := self.scenario.neighbours.load:
            notes.append(
                f"Outside sites interfere at {100 * load:g}% of their power. Their energy is not counted."
            )
        return notes + self._population.notes

    def reports(self, observer: Observer | None = None) -> Iterator[Report]:
        """Run to each report in turn, and after the last one to the end."""
        remembered = math.ceil(self._max_age_s / self._interval_s) + 1
        for seq in range(max(1, math.ceil(self.scenario.duration_s / self._interval_s - 1e-9))):
            self._run_until(seq * self._interval_s)
            report = self._report(seq)
            self._at_controller_s.pop(seq - remembered, None)
            if observer is not None:
                observer(self._step(report.time_s))
            yield report
            self.work_ahead()
        self._run_until(self.scenario.duration_s)
        self._meter.advance(self._env.now)

    def work_ahead(self) -> None:
        """Do this report's share of the channels to come, unless that is done. It changes no result."""
        self._population.work_ahead()

    def deliver(self, command: Command, latency_s: float | None = None) -> None:
        """Take the controller's answer, `latency_s` after it got the report (by default as modelled)."""
        if not self.fits(command):
            self._invalid_commands += 1
        elif command.seq not in self._at_controller_s or (latency_s or 0.0) > self._max_age_s:
            self._late_commands += 1
        else:
            latency_s = self.scenario.timing.controller_latency_s if latency_s is None else latency_s
            self._env.process(self._carry(command, self._at_controller_s[command.seq] + latency_s))

    def fits(self, command: Command) -> bool:
        """Whether a command is for this network, and has its shape."""
        groups, beams = len(command.groups), command.beams
        flat = (groups, len(self._site.owner))
        return (
            command.network_id == self.network_id
            and len(command.power_on) == len(self._site.antennas)
            and len(set(command.groups)) == groups
            and (
                beams.shape == (flat if self._subbands == 1 else (self._subbands, *flat))
                or groups == beams.size == 0
            )
            and float(np.vdot(beams, beams).real) < _MOST_POWER_W  # false for NaN too
            and (command.airtime is None or 0 < command.airtime <= 1)
            and not find_unknown_mode(command, self._site.sleep_modes.count)
        )

    def metrics(self) -> dict[str, float]:
        """The run so far, in numbers. docs/simulator.md defines each."""
        meter, elapsed_s = self._meter, self._env.now or math.inf
        offered_s, admitted_s, served_s = meter.user_s
        resting, queues = self._rrhs.resting_energy(), self._queues
        return {
            "energy_j": self._energy_j,
            "static_energy_j": meter.static_energy_j,
            "transmit_energy_j": meter.transmit_energy_j,
            "data_energy_j": meter.data_energy_j,
            "wake_energy_j": self._rrhs.wake_energy_j,
            "chain_energy_j": meter.chain_energy_j,
            "idle_energy_j": resting.idle_j,
            **{f"sleep_{mode}_energy_j": energy_j for mode, energy_j in enumerate(resting.sleep_j)},
            "link_energy_j": resting.link_j + meter.data_energy_j,
            "mean_power_w": self._energy_j / elapsed_s,
            "mean_active_rrhs": meter.active_rrh_s / elapsed_s,
            "switches": self._rrhs.switches,
            "mean_users": (offered_s + (queues.user_s if queues else 0.0)) / elapsed_s,
            "admitted_share": admitted_s / offered_s if offered_s else 1.0,
            "served_share": served_s / offered_s if offered_s else 1.0,
            "outage": 1 - served_s / admitted_s if admitted_s else 0.0,
            "throughput_bps": meter.served_bits / elapsed_s,
            "bits_per_joule": meter.served_bits / (self._energy_j or math.inf),
            "mean_link_load": meter.link_load_s / elapsed_s,
            "peak_link_load": meter.peak_link_load,
            "fronthaul_limited_share": meter.limited_user_s / offered_s if offered_s else 0.0,
            "blocked_users": self._traffic.blocked_users,
            "late_commands": self._late_commands,
            "invalid_commands": self._invalid_commands,
            "lost_packets": self._links.lost_packets,
            "late_packets": self._links.late_packets,
            "silences": self._silences,
            **(queues.metrics(elapsed_s) if queues else {}),
        }

    def meter_each_rrh(self) -> Callable[[], Floats]:
        """Call before the run, for a meter of each RRH's energy (L,). It leaves out `data_energy_j`."""
        self._meter.split_by_rrh()
        return lambda: self._rrhs.energy_by_rrh_j() + self._meter.signal_by_rrh_j

    @property
    def _energy_j(self) -> float:
        meter = self._meter
        radios_j = meter.static_energy_j + meter.chain_energy_j + meter.transmit_energy_j
        return radios_j + meter.data_energy_j + self._rrhs.wake_energy_j

    def _run_until(self, time_s: float) -> None:
        """Like `Environment.run`, but what happens at that very time happens first, and at less cost."""
        env = self._env
        env.timeout(max(0.0, time_s - env.now))
        while env.peek() <= time_s + 1e-12 * (1 + time_s):
            env.step()

    def _step(self, time_s: float) -> Step:
        meter, totals = self._meter, None if self._queues is None else self._queues.totals()
        users = meter.target_users, self._air.admitted_count, meter.served_users
        bursty_users = len(self._population.ids) - meter.target_users
        return Step(time_s, *users, self._rrhs.reported, self._energy_j, bursty_users, totals)

    def _report(self, seq: int) -> Report:
        now_s, site, rrhs = seq * self._interval_s, self._site, self._rrhs
        population, sounder, count = self._population, self._sounder, len(self._population.ids)
        measured_sinr_db = self._meter.close_interval(now_s)
        population.move_to(seq)
        received, uplink_s = self._links.send_estimates(rrhs.reachable)
        sampled_s = population.sampled_s(now_s)
        sounder.sound(now_s, sampled_s, population.channel[:, 0], population.gain, rrhs.on_air, received)
        self._at_controller_s[seq] = now_s + uplink_s
        offered_s, admitted_s, served_s = self._meter.user_s
        return Report(
            network_id=self.network_id,
            seq=seq,
            time_s=now_s,
            rrhs=ReportedRrhs(
                antennas=site.antennas,
                max_power_w=site.max_power_w,
                efficiency=site.efficiency,
                static_power_w=site.static_power_w,
                state=rrhs.reported,
                wake_time_s=site.wake_time_s,
                wake_energy_j=site.wake_energy_j,
                csi_age_s=sounder.rrh_age_s,
                sleep_power_w=site.sleep_power_w,
                position_m=site.position_m,
                azimuth_deg=site.azimuth_deg,
                fronthaul_bps=self._links.capacity_bps,
                chain_power_w=self._chain_power_w,
                may_sleep=self._may_sleep,
                sleep_modes=None if rrhs.reported_mode is None else site.sleep_modes,
                sleep_mode=rrhs.reported_mode,
            ),
            users=ReportedUsers(
                id=population.ids,
                group=population.group,
                sinr_db=population.sinr_db,
                noise_w=population.measured_noise_w,
                priority=population.priority,
                measured_sinr_db=measured_sinr_db,
                position_m=population.position_m,
                max_sinr_db=None if self._max_sinr_db[0] == MAX_SINR_DB else self._max_sinr_db[:count],
                csi_age_s=sounder.user_age_s,
                queue_bits=self._queues.queue_bits if self._queues else None,
            ),
            channel=sounder.estimate if self._subbands > 1 else sounder.estimate[0],
            channel_error=sounder.error,
            apply_delay_s=self._expected_delay_s + self._interval_s / 2,
            form=self._form,
            bandwidth_hz=self.scenario.channel.bandwidth_hz,
            meter={
                **({"cut_links": rrhs.cut_links} if self.scenario.failures else {}),
                "energy_j": self._energy_j,
                "offered_user_s": offered_s,
                "admitted_user_s": admitted_s,
                "served_user_s": served_s,
                "served_bits": self._meter.served_bits,
                "late_commands": self._late_commands,
                "time_compression": self._time_compression,
                **(self._queues.totals() if self._queues else {}),
            },
        )

    def _carry(self, command: Command, decided_s: float) -> ProcessGenerator:
        """A command's way to the air. Joint beams must change at once, so all RRHs wait for the last."""
        env, measured_s = self._env, command.seq * self._interval_s
        yield env.timeout(max(0.0, decided_s - env.now))
        left_s = measured_s + self._max_age_s - env.now
        late_packets = self._links.late_packets
        told, delay_s = self._links.send_command(env.now, len(command.groups), self._rrhs.reachable, left_s)
        if not np.count_nonzero(told):
            self._late_commands += self._links.late_packets > late_packets
            return
        yield env.timeout(delay_s)
        if command.seq <= self._applied_seq:
            self._late_commands += 1
            return
        self._applied_seq, self._applied_s = command.seq, env.now
        self._expected_delay_s += _DELAY_SMOOTHING * (env.now - measured_s - self._expected_delay_s)
        self._air.load(command, told)
        self._switch(command.power_on, told, command.sleep_mode)

    def _watch_for_silence(self) -> ProcessGenerator:
        """Without commands, wake everything. The last beams stay on air, and serve whom they still can."""
        everyone, silent_since = np.ones(len(self._site.antennas), np.bool_), None
        while True:
            applied_s = self._applied_s
            wait_s = (
                self._silence_s if silent_since == applied_s else applied_s + self._silence_s - self._env.now
            )
            yield self._env.timeout(max(0.0, wait_s))
            if self._applied_s == applied_s:
                self._silences += silent_since != applied_s
                silent_since = applied_s
                self._switch(everyone, everyone)

    def _switch(self, power_on: Bools, told: Bools, sleep_mode: Ints | None = None) -> None:
        self._rrhs.switch(power_on, told, sleep_mode)
        self._refresh()

    def _join(self, user: User) -> None:
        self._meter.advance(self._env.now)
        self._population.add(user)
        self._meter.add_user()
        self._links.reserve()
        self._refresh()

    def _leave(self, user: User) -> None:
        self._meter.advance(self._env.now)
        row = self._population.ids.index(user.id)
        self._population.remove(row)
        self._sounder.remove(row)
        self._meter.remove_user(row)
        self._links.reserve()
        self._refresh()

    def _refresh(self) -> None:
        """Close the accounts under what was on the air until now, and put the present state there."""
        self._meter.advance(self._env.now)
        self._air.update(self._rrhs.on_air)
        self._links.carry(self._env.now, self._air, self._rrhs.reachable)
        self._meter.read(self._rrhs)
