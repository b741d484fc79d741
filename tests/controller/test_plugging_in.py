"""The solver that docs/architecture.md adds, with one file and one line."""

import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from controller.loop.control import ControlLoop
from controller.settings import Settings
from controller.solver import choose
from greenran import Network, Users, solve
from tests.controller.cases import assert_sound, gaussian, random_case, selective
from tests.controller.reports import report

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def plugged_in(monkeypatch):
    file, line = re.search(r"```python\n(.*?)```.*?```text\n(.*?)```", PAGE, re.S).groups()
    module = ModuleType("controller.solver.zero_forcing")
    exec(file, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(choose, "SOLVERS", [*eval(line), *choose.SOLVERS])


@pytest.mark.parametrize("method", ["auto", "reweighted", "all-on", "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_every_method_decides_soundly_with_it(seed, method):
    network, users, channel = random_case(seed, 6, 8, spread_db=30.0)
    channel = selective(channel, 3, seed) if seed % 2 and method != "exact" else channel
    assert_sound(network, users, channel, solve(network, users, channel, method))


def test_solve_and_the_loop_use_it():
    channel = 9 * gaussian(np.random.default_rng(0), 3, 8)
    decision, loop = solve(Network([1] * 8), Users(range(3), 3.0, 1.0), channel), ControlLoop(Settings())
    commands = [loop.step(report(step / 10, channel)) for step in range(3)]
    for answer in (decision, commands[-1]):
        assert answer.power_on.sum() == 3
        np.testing.assert_allclose(channel @ answer.beams.T, 10**0.15 * np.eye(3), atol=1e-9)
