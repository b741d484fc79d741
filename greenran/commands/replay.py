"""`greenran replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from greenran.commands.assignments import parse_assignments
from protocol.errors import RunError

if TYPE_CHECKING:
    from greenran.replay.check import Replay
    from greenran.replay.totals import Tally

_ROWS = ("method", "mean network power, W", "mean users admitted", "mean RRHs on", "switches", "errors")


def replay(
    trace: Annotated[Path, Argument(help="A trace from `serve --record` or `demo`.")],
    check: Annotated[bool, Option("--check", help="Exit 1 at the first decision that differs.")] = False,
    method: Annotated[str | None, Option(help="Another method, or a policy as module:name.")] = None,
    backend: Annotated[str | None, Option(help="Another backend: native or scs.")] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a recorded setting. Repeatable.")
    ] = None,
) -> None:
    """Decide a recorded trace again, and compare.

    Example: greenran replay trace.msgpack --check
    """
    from rich.console import Console
    from rich.text import Text

    from greenran.replay.check import replay_trace

    changes = parse_assignments(assignments or [], method=method, backend=backend)
    with Console(stderr=True).status("replaying") as status:
        result = replay_trace(trace, changes, check, lambda text: status.update(Text(text)))
    for note in result.notes:
        print(f"Note: {note}.")
    if result.failure:
        raise RunError(f"{trace} does not replay: {result.failure}")
    _print_comparison(result)
    if check and not result.exact:
        held = "service holds" if result.limits.more_power is None else "service and power are no worse"
        print(f"Check passed: every command is valid, and {held}.")
    elif check:
        print("Check passed: no decision differs.")


def _print_comparison(result: "Replay") -> None:
    kind = "real-time" if result.realtime else "lock-step"
    print(f"{result.reports} reports from a {kind} run; {result.identical} answers are identical.\n")
    recorded = ("recorded", *_column(result.recorded_method, result.recorded))
    replayed = ("replayed", *_column(result.replayed_method, result.replayed))
    width = max(map(len, recorded + replayed)) + 3
    for label, old, new in zip(("", *_ROWS), recorded, replayed, strict=True):
        print(f"{label:<22}{old:>{width}}{new:>{width}}")
    print("\nPower is the commands' network power, with no sleep floor. Switches are between commands.")
    if result.realtime:
        print("Real-time decisions hang on deadlines, so a replay need not repeat them.")
    if result.open_loop:
        print(
            "This comparison is open-loop: RRHs obey the replayed commands, but what the network\n"
            "reported followed the recorded ones. Run the simulator again for closed-loop figures."
        )


def _column(method: str, tally: "Tally") -> tuple[str, ...]:
    sums = (tally.power_w, tally.admitted, tally.active_rrhs)
    means = (f"{total / tally.commands:.2f}" if tally.commands else "-" for total in sums)
    return (ascii(method[:60])[1:-1], *means, str(tally.switches), str(tally.errors))
