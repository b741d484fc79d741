"""`greenran paper`: the paper's tables and figures."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

from typer import Option, format_filename

from greenran.commands.options import SchedulerOption, WorkersOption
from greenran.output.text import printable
from protocol.errors import InputError


def paper(
    model: Annotated[
        str,
        Option(
            metavar="NAME", help="The channel model: authors (behind their tables) or stated (in the text)."
        ),
    ] = "authors",
    power_channels: Annotated[
        Path | None, Option(metavar="FILE", help="Read the draws for power and convergence instead.")
    ] = None,
    admission_channels: Annotated[
        Path | None, Option(metavar="FILE", help="Read the admission experiment's draws instead.")
    ] = None,
    axes: Annotated[
        str | None, Option(metavar="ORDER", help="Of those files' axes; the authors' H.mat has ngut.")
    ] = None,
    draws: Annotated[
        int | None,
        Option(min=1, max=100_000, metavar="COUNT", help="At most this many.", show_default="50 and 200"),
    ] = None,
    skip: Annotated[
        list[str] | None,
        Option(metavar="M1,M2,...", help="Leave methods out. linf and exhaustive are the slow ones."),
    ] = None,
    backend: Annotated[str, Option(help="native or scs.")] = "native",
    seed: Annotated[int, Option(min=0, help="Seeds the draws.")] = 0,
    out: Annotated[Path, Option(metavar="DIR", help="Where the table and figures go.")] = Path("paper"),
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results.")] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Redo the paper's Tables I-III and its three result figures, with auto and exact added.

    Example: greenran paper --draws 10 --skip linf
    """
    from controller.loop.warm_up import warm_up
    from controller.settings import Settings
    from greenran.output.files import check_outputs
    from greenran.paper import experiments, output
    from greenran.paper.draws import MODELS, choose
    from greenran.paper.published import ADMISSION_TARGETS_DB, POWER_TARGETS_DB

    def say(text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def progress(done: int, total: int) -> None:
        if done * 20 // total > (done - 1) * 20 // total:
            say(f"  {done} of {total}")

    if model not in MODELS:
        raise InputError(f"--model must be {' or '.join(MODELS)}, not {model!r:.40}")
    skipped = {name.strip() for names in skip or [] for name in names.split(",")}
    known = dict.fromkeys(experiments.POWER_METHODS + experiments.ADMISSION_METHODS)
    if unknown := skipped - known.keys():
        raise InputError(f"--skip takes {', '.join(known)}; not {min(unknown)!r:.40}")
    check_outputs(output.paths(out), [], overwrite)
    warm_up(Settings(backend=backend), say)

    power = choose(model, power_channels, (12, 10), POWER_TARGETS_DB[-1], True, draws or 50, seed, axes)
    admission = choose(
        model, admission_channels, (6, 8), ADMISSION_TARGETS_DB[0], False, draws or 200, seed, axes
    )
    results = []
    for title, chosen, targets_db, methods in (
        ("Network power", power, POWER_TARGETS_DB, experiments.POWER_METHODS),
        ("Admission", admission, ADMISSION_TARGETS_DB, experiments.ADMISSION_METHODS),
    ):
        say(f"{title}: {len(chosen.channels)} draws")
        kept = [method for method in methods if method not in skipped]
        results.append(experiments.compare(chosen, targets_db, kept, backend, workers, scheduler, progress))
    means = results[0] | {"admitted": results[1]["admitted"]}
    few = power if power_channels else choose(model, None, (6, 4), 4.0, True, 3, seed)
    few = dataclasses.replace(few, channels=few.channels[:3])
    histories = experiments.convergence(few, 4.0, seed)
    source = f"of {printable(power_channels.name, 40)}" if power_channels else f"of the {model} model"
    converged_on = (
        f"{len(few.channels)} draws {source}: {len(few.network.antennas)} RRHs, {len(few.group)} users, 4 dB"
    )

    print(output.tables(means))
    print(f"\nMeans of {len(power.channels)} draws for power and {len(admission.channels)} for admission.")
    print("In brackets: the paper's numbers, which come from its authors' own draws.")
    print(f"The convergence figure is for {converged_on}.")
    output.write(out, means, histories, converged_on)
    print(f"Wrote results.csv and three figures to {format_filename(out)}")
