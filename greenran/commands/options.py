"""The options of every command that spreads its runs over processes."""

from typing import Annotated

from typer import Option

WorkersOption = Annotated[
    int | None, Option(min=1, metavar="COUNT", help="Local processes.", show_default="one for each core")
]
SchedulerOption = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
