"""Progress of a run: a live panel on a terminal, and plain lines anywhere else."""

import statistics
import time
from collections.abc import Callable
from typing import Self

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from greenran.report.wording import time_of_day
from protocol.messages import RrhState
from protocol.queues import QueueService, rise_between
from simulator.answers import Answers
from simulator.scenario import Scenario
from simulator.simulation import Step

_FRAME_S = 0.25
# A frame takes over a millisecond to draw. Where reports are as close, each frame makes one of them late.
_CLOSE_REPORTS_S, _RARE_FRAME_S = 0.0025, 1.0
_LINE_S = 5.0  # plain lines come this often, and at each tenth of the run
_BAR = 24
# Shape and colour both tell the state. The second sign is for terminals without Unicode.
_SIGNS = {
    RrhState.ACTIVE: ("●#", "bold cyan"),
    RrhState.WAKING: ("◐+", "yellow"),
    RrhState.ASLEEP: ("○.", "dim"),
    RrhState.FAILED: ("✕x", "bold red"),
}

# Gives the all-on run's times and energies so far.
AllOn = Callable[[], tuple[list[float], list[float]]]


def make_console() -> Console:
    """A console that takes names from files and peers as text, never as markup."""
    return Console(markup=False, highlight=False, emoji=False)


def _queue_service(before: Step, step: Step) -> str:
    """How the queues have fared between two steps; empty for a run without any."""
    if before.queue_totals is None or step.queue_totals is None:
        return ""
    rise = rise_between(before.queue_totals, step.queue_totals)
    return str(QueueService.of(rise, step.time_s - before.time_s))


class LiveView:
    """An observer of a simulation. It draws when called, with no thread to disturb a real-time run."""

    def __init__(
        self, console: Console, scenario: Scenario, answers: Answers, all_on: AllOn | None = None
    ) -> None:
        self._console, self._scenario, self._answers, self._all_on = console, scenario, answers, all_on
        live = console.is_terminal and not console.is_dumb_terminal
        self._live = Live(console=console, auto_refresh=False, transient=True) if live else None
        self._frame_s = _RARE_FRAME_S if scenario.timing.report_interval_s < _CLOSE_REPORTS_S else _FRAME_S
        self._ascii = console.options.ascii_only
        self._next_clock_s = self._next_time_s = self._most_w = 0.0
        self._shown: Step | None = None

    def __enter__(self) -> Self:
        if self._live is not None:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live is not None:
            self._live.stop()

    def __call__(self, step: Step) -> None:
        """Show the network now, and the mean power since the last showing."""
        if self._shown is None:
            self._shown, self._next_clock_s = step, time.monotonic() + _FRAME_S
            self._next_time_s = self._scenario.duration_s / 10
        elif time.monotonic() >= self._next_clock_s or (
            self._live is None and step.time_s >= self._next_time_s
        ):
            before, self._shown = self._shown, step
            power_w = (step.energy_j - before.energy_j) / (step.time_s - before.time_s)
            all_on_w = self._all_on_w(before.time_s, step.time_s)
            queues = _queue_service(before, step)
            if self._live is None:
                print(self._line(step, power_w, all_on_w, queues), file=self._console.file, flush=True)
            else:
                self._live.update(self._panel(step, power_w, all_on_w, queues), refresh=True)
            self._next_clock_s = time.monotonic() + (_LINE_S if self._live is None else self._frame_s)
            self._next_time_s = step.time_s + self._scenario.duration_s / 10

    def wait_for_all_on(self, time_s: float) -> None:
        """Show how far the all-on run has come, while nothing else moves."""
        share = time_s / self._scenario.duration_s
        if time.monotonic() < self._next_clock_s:
            return
        if self._live is None:
            print(f"Simulating all-on for comparison: {share:.0%}", file=self._console.file, flush=True)
        else:
            self._live.update(
                Text(f"Simulating all-on for comparison  {self._bar(share)} {share:.0%}"), refresh=True
            )
        self._next_clock_s = time.monotonic() + (_LINE_S if self._live is None else _FRAME_S)

    def _all_on_w(self, start_s: float, end_s: float) -> tuple[float, str] | None:
        """All-on's mean power over this span or, with a remark, over the latest like it that has been run."""
        time_s, energy_j = ([0.0], [0.0]) if self._all_on is None else self._all_on()
        behind_s = max(0.0, end_s - time_s[-1])
        start_s, end_s = max(0.0, start_s - behind_s), end_s - behind_s
        if end_s - start_s < 1e-9:
            return None
        before_j, after_j = np.interp([start_s, end_s], time_s, energy_j)
        remark = f" (at {end_s:.1f} s)" if behind_s > self._scenario.duration_s / 100 else ""
        return float(after_j - before_j) / (end_s - start_s), remark

    def _line(self, step: Step, power_w: float, all_on: tuple[float, str] | None, queues: str) -> str:
        active = np.count_nonzero(step.rrh_state == RrhState.ACTIVE)
        beside = "" if all_on is None else f", all-on {all_on[0]:.0f} W{all_on[1]}"
        served = (
            f"served {step.served_users}/{step.offered_users}" if step.offered_users or not queues else ""
        )
        return (
            f"{self._clock(step)}  RRHs on {active}/{len(step.rrh_state)}  "
            f"{'  '.join(filter(None, (served, queues)))}  {power_w:.0f} W{beside}  "
            f"latency {self._latency()}"
        )

    def _panel(self, step: Step, power_w: float, all_on: tuple[float, str] | None, queues: str) -> Text:
        self._most_w = max(self._most_w, power_w, 0.0 if all_on is None else all_on[0], 1e-9)
        panel = Text(
            f"Time     {self._bar(step.time_s / self._scenario.duration_s)} {self._clock(step)}\nRRHs     "
        )
        gap = " " if len(step.rrh_state) <= 32 else ""
        for state in step.rrh_state.tolist():
            signs, style = _SIGNS[state]
            panel.append(signs[self._ascii] + gap, style)
        counts = [(np.count_nonzero(step.rrh_state == state), state.name.lower()) for state in _SIGNS]
        panel.append(" " + ", ".join(f"{count} {name}" for count, name in counts if count))
        if step.offered_users or not queues:
            panel.append(f"\nUsers    {step.offered_users} present, {step.admitted_users} admitted, ")
            panel.append(f"{step.served_users} served")
        if queues:
            panel.append(f"\nQueues   {step.bursty_users} users, {queues}")
        panel.append("\nPower    ").append(self._bar(power_w / self._most_w), "cyan").append(
            f" {power_w:.0f} W"
        )
        if all_on is not None:
            panel.append(f"\nAll-on   {self._bar(all_on[0] / self._most_w)} {all_on[0]:.0f} W{all_on[1]}")
        return panel.append(f"\nLatency  {self._latency()}")

    def _bar(self, share: float) -> str:
        full, empty = "#-" if self._ascii else "█░"
        return (full * round(_BAR * min(share, 1))).ljust(_BAR, empty)

    def _clock(self, step: Step) -> str:
        scenario = self._scenario
        text = f"{step.time_s:5.{1 if scenario.duration_s >= 10 else 2}f} of {scenario.duration_s:g} s"
        if scenario.time_compression == 1 or scenario.traffic.file is not None:
            return text
        return f"{text} ({time_of_day(scenario.traffic.start_hour, step.time_s * scenario.time_compression)})"

    def _latency(self) -> str:
        recent_s = self._answers.recent_latency_s()
        if not recent_s:
            return "no command yet"
        return f"{statistics.median(recent_s) * 1e3:.1f} ms, worst {max(recent_s) * 1e3:.1f}"
