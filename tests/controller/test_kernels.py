"""The compiled kernels, their cache, and their twins in plain Python."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from controller.decision.checks import pose
from controller.solver.linalg import lanes
from controller.solver.status import Status
from controller.solver.waterfill.rounds import fill
from controller.solver.waterfill.start import COLD
from controller.solver.waterfill.stopping import Stopping
from greenran import Network, Users
from tests.controller.cases import gaussian, selective

STOPPING = Stopping(gap=1e-2, cutoff=math.inf, most_rounds=40, hasty=False)


def whole_solves():
    """The values of the interior point, the short cut and water-filling; the last also with an empty set."""
    network, users = Network([2, 1, 3], 0.5), Users([0, 1, 1], 4.0, 1.0)
    channel = 8 * gaussian(np.random.default_rng(0), 3, 6)
    flat, wide = pose(network, users, channel), pose(network, users, selective(channel, 3, 0))
    on, served = flat.available, flat.everyone()
    values = [flat.solve(on, served, cutoff=1e300, beams=True).value, flat.solve(on, served).value]
    for links in ([[1, 1, 1]], [[1, 1, 0], [1, 0, 1]], [[0, 0, 0], [1, 1, 1]]):
        values.append(fill(wide.downlink, wide.weight, served, np.array(links, bool), COLD, STOPPING)[1])
    return values


def test_without_the_jit_the_kernels_match_numpy_and_keep_within_their_arrays():
    values = whole_solves()
    assert np.isfinite(values).tolist() == [True] * 4 + [False]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1", "COMPILED_VALUES": json.dumps(values)}
    command = [sys.executable, "-m", "pytest", "-q", Path(__file__).with_name("without_jit.py")]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_compiled_lanes_do_what_their_python_bodies_do():
    def mix(rows):
        a, b, out = lanes.load(rows, (0, 8)), lanes.load(rows, (1, 0)), lanes.zeros((3, 16))
        lanes.store(out, (0, 8), lanes.fused(a, 2.0, b) / lanes.root(a * a) - lanes.lane(b, 3))
        lanes.store(out, (1, 0), lanes.below(a, b, lanes.least(a, 0.0), lanes.most(b, a)))
        lanes.store(out, (2, 8), lanes.filled(lanes.summed(a)))
        return out

    rows = np.random.default_rng(0).normal(size=(2, 16))
    rows[1, 5] = np.nan
    compiled = numba.njit(mix)(rows)
    np.testing.assert_allclose(compiled, mix(rows), rtol=1e-12)
    assert compiled.ctypes.data % 64 == 0


@pytest.mark.parametrize(
    ("status", "channel", "changes"),
    [
        (Status.SOLVED, [[9, 3], [3, 9]], {}),
        (Status.ALMOST_SOLVED, [[9, 3], [3, 9]], {"most_rounds": 1}),
        (Status.CUT_OFF, [[9, 9], [9, 9]], {"cutoff": 1e-9}),
        (Status.DIVERGED, [[9, 9], [9, 9]], {}),
        (Status.NO_SIGNAL, [[9, 3], [0, 0]], {}),
        (Status.OUT_OF_ITERATIONS, [[9, 9], [9, 9]], {"most_rounds": 1}),
    ],
)
def test_water_filling_says_why_it_stopped(status, channel, changes):
    problem = pose(Network([1, 1]), Users([0, 1], 4.0, 1.0), channel)
    arguments = problem.downlink, problem.weight, problem.everyone(), problem.available[None]
    assert fill(*arguments, COLD, STOPPING._replace(**changes))[0] is status


def test_an_edit_or_another_processor_compiles_anew_and_nothing_else_does(tmp_path):
    """The kernels are in a package of their own, as one that is added later would be."""
    files = {
        "__init__": "",
        "constant": "VALUE = 1",
        "unrelated": "",
        "callee": "from controller.solver.linalg.jit import leaf\nfrom mine.constant import VALUE\n"
        "value = leaf(lambda: VALUE)",
        "caller": "from controller.solver.linalg.jit import entry\nfrom mine import (\n    callee,\n)\n"
        "@entry\ndef value():\n    return callee.value()",
    }
    (tmp_path / "mine").mkdir()

    def answer(edits, **variables):
        for name, text in edits.items():
            (tmp_path / "mine" / f"{name}.py").write_text(text)
        program = f"import sys; sys.path.append({str(tmp_path)!r}); from mine.caller import value;"
        program += "print(value(), 'loaded' if value.stats.cache_hits else 'compiled')"
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | variables
        return subprocess.check_output([sys.executable, "-B", "-c", program], env=variables, text=True)

    assert answer(files) == "1 compiled\n"
    assert answer({"unrelated": "pass"}) == "1 loaded\n"
    assert answer({"constant": "VALUE = 2"}) == "2 compiled\n"
    assert answer({}, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == "2 compiled\n"
