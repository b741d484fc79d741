"""What systems need that the tests do not run on."""

import os
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from greenran.processes.workers import run_tasks


@pytest.mark.parametrize(
    ("system", "machine", "takes_newer"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_an_intel_mac_gets_the_last_numba_with_a_wheel_for_it(system, machine, takes_newer):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    platform = {"sys_platform": system, "platform_machine": machine}
    rules = [
        each.specifier
        for each in map(Requirement, project["project"]["dependencies"])
        if each.name == "numba" and (not each.marker or each.marker.evaluate(platform))
    ]
    assert all("0.62.1" in rule for rule in rules)
    assert all("0.63.0" in rule for rule in rules) == takes_newer


def test_workers_limit_apples_blas_too(monkeypatch):
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    assert list(run_tasks(os.getenv, ["VECLIB_MAXIMUM_THREADS"], workers=2)) == [(0, "1")]
