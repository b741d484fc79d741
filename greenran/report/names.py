"""What runs and their files are called."""

import os
from collections.abc import Sequence
from pathlib import Path

from greenran.output.files import FIGURE_FORMATS
from greenran.output.text import printable

TRACE_IN_FOLDER = "trace.msgpack"
FIGURES = ("overview", "map", "unserved", "power", "load", "sleep", "sinr", "sinr-spread", "latency")
# For runs that have such limits, such a channel, or queues.
OPTIONAL_FIGURES = ("fronthaul", "subbands", "throughput", "delay", "radio-load", "queues")


def figure_paths(folder: Path) -> list[Path]:
    return [folder / f"{name}.{suffix}" for name in FIGURES + OPTIONAL_FIGURES for suffix in FIGURE_FORMATS]


def trace_names(traces: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart. A run folder's trace is named after the folder."""
    paths = [Path(os.path.normpath(trace.absolute())) for trace in traces]
    parts = [path.parent.parts if path.name == TRACE_IN_FOLDER else path.parts for path in paths]
    depth = 1
    while len({part[-depth:] for part in parts}) < len(set(parts)):
        depth += 1
    return [printable("/".join(part[-depth:]), 60) for part in parts]
