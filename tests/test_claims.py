"""What the package and its manual promise about versions, names and figures."""

import re
import tomllib
from pathlib import Path

import pytest

from benchmarks.rig.mechanisms import CASES, MECHANISMS

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def numbers(version):
    return tuple(map(int, version.split(".")))


@pytest.mark.parametrize(
    ("package", "first_working"),
    [("msgspec", "0.21"), ("typer", "0.17.5"), ("scs", "3.2.5"), ("h5py", "3.11"), ("cvxpy", "1.5.2")],
)
def test_no_version_that_is_known_to_fail_is_allowed(package, first_working):
    lowest = dict(entry.split(">=") for entry in PROJECT["project"]["dependencies"])
    assert numbers(lowest[package]) >= numbers(first_working)


def test_no_example_hides_a_package():
    packages = {name.rstrip("*") for name in PROJECT["tool"]["setuptools"]["packages"]["find"]["include"]}
    scripts = [*ROOT.glob("examples/*.py"), *ROOT.glob("examples/*/*.py")]
    assert scripts and packages.isdisjoint(script.stem for script in scripts)


def test_the_readmes_saving_is_called_a_mean_and_has_its_service_beside_it():
    rows = re.findall(r"^\| (Energy|Service)\b(.*)", (ROOT / "README.md").read_text(encoding="utf-8"), re.M)
    assert [(name, "mean" in text) for name, text in rows] == [("Energy", True)] * 2 + [("Service", True)]


def test_each_folder_of_outside_data_has_its_source(outside_data):
    sources = (ROOT / "docs/files.md").read_text(encoding="utf-8").partition("## Outside data")[2]
    folders = [path.name for path in outside_data.iterdir() if path.is_dir()]
    assert folders and [name for name in folders if f"`{name}/`" not in sources] == []


def test_the_ablation_can_switch_off_each_mechanism():
    for name, mechanism in MECHANISMS.items():
        source = (ROOT / "controller" / "loop" / mechanism.file).read_text()
        assert source.count(mechanism.on) == 1 and mechanism.case in CASES, name
        compile(source.replace(mechanism.on, mechanism.off), name, "exec")
