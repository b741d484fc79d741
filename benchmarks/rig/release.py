"""Runs a measurement of `either` in a process of its own, on this tree or on a release."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np

RELEASES = "0d78f4d", "cc877d3", "760566c"  # the commits that benchmarks compare with, the oldest first
LAST = RELEASES[-1]
ROOT, EITHER = Path(__file__).parents[2], Path(__file__).with_name("either.py")


def released_tree(commit: str = LAST) -> Path:
    """A release, unpacked under build/. It stays there, so that its solver compiles only once."""
    folder = (ROOT / "build" / f"release-{commit}").resolve()
    if not (folder / "pyproject.toml").is_file():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"this benchmark needs a git clone that holds commit {commit}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder, filter="data")
    return folder


def environment(release: str | bool | Path) -> dict[str, str]:
    """The variables under which `python -P` runs a commit, a folder, the last release (True) or this tree."""
    tree = LAST if release is True else release or ROOT
    return os.environ | {"PYTHONPATH": str(released_tree(tree) if isinstance(tree, str) else tree)}


def measure(release: str | bool | Path, name: str, *arguments: object) -> dict[str, np.ndarray]:
    """Call a function of `either` under the `environment` of this release."""
    command = [sys.executable, "-P", EITHER, json.dumps([name, *arguments])]
    done = subprocess.run(command, env=environment(release), stdout=subprocess.PIPE, check=True)
    return {key: np.array(value) for key, value in json.loads(done.stdout).items()}


def in_turns(release: str, turns: int, name: str, *arguments: object) -> list[dict[str, np.ndarray]]:
    """`measure` a release and then this tree, by turns. Each case keeps its shortest `time_s`."""
    runs = [[measure(tree, name, *arguments) for tree in (release, False)] for _ in range(turns)]
    return [own[0] | {"time_s": np.min([run["time_s"] for run in own], 0)} for own in zip(*runs, strict=True)]


def joined(runs: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {key: np.hstack([run[key] for run in runs]) for key in runs[0]}
