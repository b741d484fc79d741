"""Names for runs, from text that someone else chose."""

import os
from collections.abc import Sequence
from pathlib import Path

TRACE_IN_FOLDER = "trace.msgpack"


def printable(text: str, limit: int | None = None) -> str:
    """The text with no control, direction or undecodable characters, cut in the middle to `limit`."""
    text = "".join(character if character.isprintable() else "\ufffd" for character in text)
    if limit is None or len(text) <= limit:
        return text
    return f"{text[: limit // 2]}…{text[len(text) - (limit - 1) // 2 :]}"


def trace_names(traces: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart. A run folder's trace is named after the folder."""
    paths = [Path(os.path.normpath(trace.absolute())) for trace in traces]
    parts = [path.parent.parts if path.name == TRACE_IN_FOLDER else path.parts for path in paths]
    depth = 1
    while len({part[-depth:] for part in parts}) < len(set(parts)):
        depth += 1
    return [printable("/".join(part[-depth:]), 60) for part in parts]
