"""What the examples' tests share."""

import os
import subprocess
from pathlib import Path

import pytest

from benchmarks.rig.server import PATIENCE_S

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(*command, text=True, **options):
    return subprocess.run(command, capture_output=True, text=text, timeout=PATIENCE_S, **options)


def require(present, remedy):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"toolchain missing: {remedy}")


def assert_closed_the_loop(output):
    result = dict(pair.split("=") for pair in output.splitlines()[-1].split())
    assert (result["commands"], result["missed"]) == ("50", "0")
    assert int(result["served"]) >= 225  # of 5 users in 50 steps
    assert float(result["mean_power_w"]) < 4 * 5.6  # so some RRH slept
