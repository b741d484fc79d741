"""A damaged cache, a solver that cannot load, and Ctrl-C inside one."""

import os
import signal
import subprocess
import sys

import pytest

from controller.settings import Settings
from greenran import InputError

KERNEL = (
    "import numpy as np; from controller.solver.downlink import divide_by_noise as kernel;"
    "print(kernel(np.ones((1, 1, 2), complex), np.full(1, 4.0)), len(kernel.stats.cache_hits))"
)
SOLVE = "import greenran as g; g.solve(g.Network([1]), g.Users([0], 0, 1), [[9]], {})"
ENDLESS = """
import cvxpy as cp, numpy as np
from controller.solver.relaxation import reference
reference._MOST_ITERATIONS = 10**9
x, a = cp.Variable((60, 60), PSD=True), np.random.default_rng(0).normal(size=(60, 60))
problem = cp.Problem(cp.Minimize(cp.sum(cp.abs(x - a))))
problem.get_problem_data(cp.SCS)
print(flush=True)
reference.run_scs(problem, 1e-300)
"""


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def flip_a_bit(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]


def test_a_damaged_cache_is_rebuilt(tmp_path):
    def answer():
        return python(KERNEL, NUMBA_CACHE_DIR=str(tmp_path)).stdout.split()

    assert answer() == ["0.5", "0"]
    for damage in (lambda data: data[:40], lambda _: b"", flip_a_bit):
        for path in tmp_path.rglob("*.code"):
            path.write_bytes(damage(path.read_bytes()))
        assert answer() == ["0.5", "0"]
    assert answer() == ["0.5", "1"]


@pytest.mark.parametrize("option", ["backend='scs'", "'linf'"])
def test_a_solver_that_cannot_load_says_so(option, tmp_path):
    (tmp_path / "scs.py").write_text("raise ValueError('numpy.dtype size changed')")
    done = python(f"import sys; sys.path.insert(0, {str(tmp_path)!r});" + SOLVE.format(option))
    assert "RunError: cvxpy or SCS cannot be loaded" in done.stderr.splitlines()[-1]


def test_scs_does_not_swallow_ctrl_c():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], **pipes) as child:
        child.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            child.wait(0.7)
        child.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]


def test_a_setting_gets_a_hint_only_when_one_is_close():
    with pytest.raises(InputError, match="the nearest is 'period_s'"):
        Settings.from_mapping({"period": 1})
    with pytest.raises(InputError, match="the settings are method, backend"):
        Settings.from_mapping({"colour": 1})
