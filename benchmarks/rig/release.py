"""Runs a measurement of `either` in a process of its own, on this tree or on the last release."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np

FIRST, LAST = "0d78f4d", "cc877d3"  # the releases' commits
ROOT = Path(__file__).parents[2]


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


def environment(released: bool) -> dict[str, str]:
    """The variables under which `python -P` runs the last release, or this tree."""
    return os.environ | {"PYTHONPATH": str(released_tree() if released else ROOT)}


def measure(released: bool, name: str, *arguments: object) -> dict[str, np.ndarray]:
    command = [sys.executable, "-P", Path(__file__).with_name("either.py"), json.dumps([name, *arguments])]
    done = subprocess.run(command, env=environment(released), stdout=subprocess.PIPE, check=True)
    return {key: np.array(value) for key, value in json.loads(done.stdout).items()}


def joined(runs: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {key: np.hstack([run[key] for run in runs]) for key in runs[0]}
