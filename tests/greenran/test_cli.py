import os
import pkgutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import greenran
from greenran.cli import app

HEAVY = {"numpy", "scipy", "numba", "cvxpy", "zmq", "pydantic", "matplotlib", "dask", "simpy", "h5py"}


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_no_heavy_library(flag):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "greenran", flag],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & HEAVY


@pytest.mark.parametrize("name", [command.name for command in app.registered_commands])
def test_each_commands_help_has_an_example(name):
    text = " ".join(CliRunner().invoke(app, [name, "--help"]).output.split())
    assert f"greenran {name}" in text.partition("Example")[2]


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(greenran, name).__doc__ for name in greenran.__all__)


def test_the_version_is_the_commands():
    assert CliRunner().invoke(app, ["--version"]).output == f"greenran {greenran.__version__}\n"


@pytest.mark.parametrize(
    ("line", "code", "printed"),
    [
        ("scenario day --out zürich.toml", 0, "Wrote zürich.toml"),
        ("sweep --set duration_s=0.01 --method all-on --seeds 2 --workers 1", 0, "+/- is half"),
        ("demo --scenario mine.toml", 2, "l\\xfcd.csv: this locale cannot spell"),
    ],
)
def test_an_ascii_locale_causes_no_traceback(tmp_path, line, code, printed):
    (tmp_path / "mine.toml").write_text('version = 1\ntraffic.file.path = "lüd.csv"', encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "greenran", *line.split()]
    done = subprocess.run(command, cwd=tmp_path, env=ascii_only, capture_output=True, encoding="utf-8")
    assert done.returncode == code and printed in done.stdout + done.stderr


def test_a_users_file_that_hides_a_package_is_named(tmp_path):
    (tmp_path / "controller.py").write_text("")
    done = subprocess.run(
        [sys.executable, "-c", "from greenran import solve"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "controller.py hides greenran's own 'controller' package" in done.stderr


def test_with_nowhere_to_cache_the_solver_still_imports(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    for variable in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / "file"))
    program = "from controller.solver.precompile import FOLDER; print(FOLDER)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "None\n"


def test_no_module_can_take_a_public_name():
    """Importing greenran.x sets the attribute `x`, which would replace a public function of that name."""
    assert not {module.name for module in pkgutil.iter_modules(greenran.__path__)} & set(greenran.__all__)
