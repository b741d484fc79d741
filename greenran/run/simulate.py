"""One lock-step run in the caller's process."""

import dataclasses
from array import array
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.interrupts import interruptible
from controller.loop.planning.policies import Policy
from greenran.attach.maps import decode_command, report_map
from greenran.output.display import Shown
from greenran.processes.blas import one_blas_thread
from greenran.report.page import write_page
from greenran.report.reading import Follower
from greenran.report.run import Reading
from greenran.report.series import state_letters
from greenran.report.steps import Levels, Step
from greenran.report.summary import Summary
from greenran.run.arguments import name_of, plain_keys, whole_number
from greenran.run.closed_loop import (
    close_loop,
    full_keys,
    own_step,
    run_in_process,
    scenario_with,
    settings_for,
)
from greenran.run.figures import figures_for
from greenran.run.outcome import Outcome
from protocol.errors import InputError
from protocol.messages import Command, Report
from simulator.simulation import Simulation

_NUMBERS = ("time_s", "duration_s", *Levels._fields, "switches")


@interruptible
@one_blas_thread()
def simulate(
    scenario: str | Path = "day",
    seed: int = 0,
    keys: Mapping[str, Any] | None = None,
    *,
    method: str | Policy | type | None = None,
    controller: Callable[[dict[str, Any]], Mapping[str, Any]] | None = None,
) -> "Run":
    """Run a scenario in lock-step, in this process. Nothing is written.

    Args:
        scenario: A shipped scenario's name, a TOML file, or a file of channels.
        seed: Fixes the traffic and the channels, whoever decides.
        keys: Scenario keys and controller settings, such as `{"duration_s": 5, "mobility.speed_kmh": 10}`.
        method: A method's name, or a sleep policy: a function, a class or an instance.
        controller: Decides in greenran's place. Like `Controller().step`, it takes a report and returns a
            command, which needs only `power_on`, `admitted`, `groups` and `beams`.
    """
    keys = plain_keys("keys", keys)
    loaded = scenario_with(scenario, keys, None)
    simulation = Simulation(loaded, whole_number("seed", seed, 0))
    settings = None
    if controller is not None:
        if method is not None or any(key.startswith("controller") for key in full_keys(keys)):
            raise InputError("a controller of your own takes no method and none of greenran's settings")
        label, step = name_of(controller).partition(":")[2], callers_step(controller, simulation)
    elif method is None or isinstance(method, str):
        settings = settings_for(loaded, method)
        label, step = settings.method, own_step(settings)
    elif callable(method):
        settings = settings_for(loaded, name_of(method))
        policy = method() if isinstance(method, type) else method
        label, step = settings.method.partition(":")[2], own_step(settings, policy)
    else:
        raise InputError(f"method must be a name or a policy that can be called, not {method!r:.60}")

    numbers, states = array("d"), []

    def keep(each: Step) -> None:
        numbers.extend((each.report.time_s, each.duration_s, *each.levels(), each.power.switches))
        states.append(state_letters(each))

    follower = Follower(label, realtime=False, each_step=keep)
    outcome = close_loop(simulation, step, settings, follower=follower)
    reading = follower.finish(outcome.summary())
    series = dict(zip(_NUMBERS, np.reshape(numbers, (-1, len(_NUMBERS))).T.copy(), strict=True))
    return Run(outcome, reading, series | {"rrh_states": np.array(states)})


class Run(Shown):
    """What `simulate` returns. It pickles, so a worker process can hand it back.

    Attributes:
        metrics: The summary's metrics, by name.
        series: An array for each quantity, with an entry for each report; ready for `pandas.DataFrame`.
        notes: What a reader of the results should know, warnings first.
    """

    def __init__(self, outcome: Outcome, reading: Reading, series: dict[str, NDArray]) -> None:
        self._outcome, summary = outcome, outcome.summary()
        (self._page_run,) = reading.runs
        self.metrics: dict[str, float] = summary["metrics"]
        self.series = series
        title = f"{summary['scenario']}, seed {outcome.seed}, {summary['duration_s']:g} s"
        figures = [[label, show(self.metrics)] for label, show in figures_for(self.metrics)]
        rows = [[title, self._page_run.method], *figures]
        super().__init__(rows, 1, summary["notes"])

    def write_report(self, path: str | Path) -> None:
        """Write the HTML report, in place of any file there. The first call also runs all-on, to compare."""
        summary = self._outcome.summary(self._all_on)
        write_page(Reading([dataclasses.replace(self._page_run, summary=Summary.of(summary))]), Path(path))

    @cached_property
    def _all_on(self) -> dict[str, Any]:
        return run_in_process(self._outcome.scenario, "all-on", self._outcome.seed)


def callers_step(controller: Any, simulation: Simulation) -> Callable[[Report], Command]:
    if not callable(controller) or isinstance(controller, type):
        raise InputError(
            f"controller must be called with each report, as Controller().step; not {controller!r:.60}"
        )

    def step(report: Report) -> Command:
        answer = controller(report_map(report))
        try:
            command = decode_command(answer, report)
            if not simulation.fits(command):
                raise InputError("it names a group twice, or its beams are absurdly strong")
        except InputError as error:
            raise InputError(f"the controller's command for report {report.seq}: {error}") from None
        return command

    return step
