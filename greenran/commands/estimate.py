"""`greenran estimate`: a year's saving."""

import gc
from pathlib import Path
from typing import Annotated

from typer import Option

from greenran.commands.assignments import parse_assignments
from greenran.commands.options import SchedulerOption, WorkersOption
from protocol.errors import InputError

_MOST_PRICE = 1e12
_MOST_CO2_KG = 5.0  # no generator emits so much, so a larger figure is in grams


def estimate(
    scenario: Annotated[str, Option(metavar="NAME|FILE", help="The network and its traffic.")] = "macro",
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A scenario key or a controller setting. Repeatable."),
    ] = None,
    price: Annotated[
        float | None, Option(metavar="AMOUNT", help="What a kWh costs, in any currency.")
    ] = None,
    co2: Annotated[float | None, Option("--co2", metavar="KG", help="The kg of CO2 for a kWh.")] = None,
    rule: Annotated[
        list[str] | None,
        Option(
            metavar="M1,M2,...",
            help="The simple rule's tunings, written as a sweep's methods are. Repeatable.",
            show_default="four of timers, or for streams three of threshold",
        ),
    ] = None,
    levels: Annotated[int, Option(min=2, max=24, metavar="COUNT", help="Levels of load.")] = 3,
    seeds: Annotated[int, Option(min=1, max=1000, metavar="COUNT", help="Seeds at each level.")] = 3,
    settle: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="The start of each run, which is left out.", show_default="by the network"
        ),
    ] = None,
    duration: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The measured part of each run.", show_default="by the network"),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The estimate's folder.")] = Path("estimate"),
    overwrite: Annotated[bool, Option("--overwrite", help="Discard the folder's runs first.")] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Estimate a year's energy, cost and CO2, against all-on and a tuned simple rule.

    The same command again resumes an estimate that was interrupted.

    Example: greenran estimate --set rrhs.sites=sectors.csv --set traffic.file=load.csv --price 0.2
    """
    from greenran.processes.workers import Workers, collect_rarely

    collect_rarely()
    from greenran.estimate.plan import plan_estimate
    from greenran.estimate.record import Factors
    from greenran.estimate.running import run_estimate
    from greenran.run.closed_loop import full_keys
    from greenran.studies.methods import split_list

    gc.freeze()
    if price is not None and not 0 <= price <= _MOST_PRICE:
        raise InputError(f"--price must be from 0 to {_MOST_PRICE:g}, not {price:g}")
    if co2 is not None and not 0 <= co2 <= _MOST_CO2_KG:
        raise InputError(f"--co2 is in kg for a kWh, from 0 to {_MOST_CO2_KG:g}, not {co2:g}: 350 g is 0.35")
    keys = full_keys(parse_assignments(assignments or []))
    tunings = [name for names in rule or [] for name in split_list(names)]
    with Workers(workers, scheduler) as pool:
        plan = plan_estimate(scenario, keys, tunings, levels, seeds, settle, duration)
        run_estimate(plan, Factors(price, co2), out, pool, overwrite)
