"""One control loop per `network_id`, and the rules for when one starts afresh."""

import time
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

from controller.loop.control import ControlLoop
from controller.loop.pacing import Pacing
from controller.settings import Settings
from protocol.limits import MAX_NETWORKS
from protocol.messages import Command, Report, by_subband


@dataclass(slots=True)
class _Network:
    loop: ControlLoop
    topology: Hashable
    seq: int
    time_s: float
    answered_s: float


class Networks:
    """Routes each report to its network's loop. The server, replay and embedding all go through here.

    At most MAX_NETWORKS are held: one more displaces the one silent for longest.
    """

    def __init__(self, settings: Settings, pacing: Pacing | None = None) -> None:
        self._settings = settings
        self._pacing = pacing
        self._held: OrderedDict[str, _Network] = OrderedDict()  # the one silent for longest comes first

    def __len__(self) -> int:
        return len(self._held)

    def __contains__(self, network_id: str) -> bool:
        return network_id in self._held

    def step(self, report: Report, arrived_s: float | None = None) -> Command:
        """Decide a report. If the loop raises, its state is dropped, since it may be half updated."""
        started_s = time.perf_counter()
        topology = report.rrhs.antennas.tobytes(), len(by_subband(report.channel))
        last = self._held.pop(report.network_id, None)
        if last and last.topology == topology and report.seq > last.seq and report.time_s >= last.time_s:
            loop = last.loop
        else:
            loop = ControlLoop(self._settings, self._pacing)
        command = loop.step(report, arrived_s)
        now_s = time.perf_counter()
        command.solve_s = now_s - started_s
        self._held[report.network_id] = _Network(loop, topology, report.seq, report.time_s, now_s)
        if len(self._held) > MAX_NETWORKS:
            self.forget_longest_idle()
        return command

    def forget_longest_idle(self) -> str:
        """Drop the network that has been silent for longest, and return its id."""
        return self._held.popitem(last=False)[0]

    def has_planned(self, network_id: str) -> bool:
        """Whether a network is held, and has had its first plan."""
        return network_id in self._held and self._held[network_id].loop.plan_budget is not None

    def forget(self, network_id: str) -> None:
        """Drop a network's state, if there is any."""
        self._held.pop(network_id, None)

    def expire(self, idle_s: float) -> list[str]:
        """Drop the networks that have been silent for `idle_s` of wall time, and return their ids."""
        oldest_s = time.perf_counter() - idle_s
        idle = [network_id for network_id, network in self._held.items() if network.answered_s <= oldest_s]
        for network_id in idle:
            del self._held[network_id]
        return idle
