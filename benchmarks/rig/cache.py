"""Keeps baselines' runs, in a folder named after the code that made them. An edit so starts a new one."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path

from benchmarks.rig.release import EITHER, ROOT
from controller.arithmetic import arithmetic

_SOURCES = ("controller", "greenran", "protocol", "simulator", "benchmarks/rig")


def cache_folder(tree: Path = ROOT) -> Path:
    """The folder for runs of this tree, or of an unpacked release, with the libraries that are installed."""
    digest = hashlib.sha256(arithmetic().encode() + EITHER.read_bytes())
    for path in sorted(path for source in _SOURCES for path in (tree / source).rglob("*")):
        if path.suffix in (".py", ".toml"):
            digest.update(bytes(path.relative_to(tree)) + path.read_bytes())
    folder = ROOT / "build" / "baselines" / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cached(folder: Path, run: Callable[..., dict[str, float]], *arguments: object) -> dict[str, float]:
    """The metrics of `run(*arguments)`, which is called only if the folder does not hold them."""
    name = json.dumps([run, *arguments], sort_keys=True, default=lambda kind: kind.__name__)
    path = folder / f"{hashlib.sha256(name.encode()).hexdigest()[:16]}.json"
    if not path.is_file():
        path.write_text(json.dumps(run(*arguments)))
    return json.loads(path.read_text())
