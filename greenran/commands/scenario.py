"""`greenran scenario`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from protocol.errors import InputError


def scenario(
    name: Annotated[
        str,
        Argument(
            help="day, day-ofdm, thin-links, mixed, vehicular, district, stadium, flash-crowd, failures "
            "or paper."
        ),
    ] = "day",
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the copy here.", show_default="NAME.toml")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing file.")] = False,
) -> None:
    """Write a copy of a shipped scenario, to edit.

    Example: greenran scenario day --out mine.toml
    """
    import shlex

    from simulator.scenario import shipped_text

    text, path = shipped_text(name), out or Path(f"{name}.toml")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        if path.is_file() and not overwrite:
            raise InputError(f"{path} already exists; choose another --out or pass --overwrite") from None
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    argument = f"./{path}" if str(path) == name else str(path)
    print(f"Wrote {path}. Run it with: greenran demo --scenario {shlex.quote(argument)}")
