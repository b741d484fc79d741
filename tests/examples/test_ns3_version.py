"""The ns-3 example looks at the version before it compiles. `make ns3` builds and runs it."""

import shutil

import pytest

from tests.examples.running import EXAMPLES, require, run


def make(prefix, version, *arguments):
    require(shutil.which("make"), "install make")
    if version:
        (prefix / "lib/pkgconfig").mkdir(parents=True)
        (prefix / "lib/pkgconfig/ns3-core.pc").write_text(
            f"Version: {version}\nLibs: -lns{version}-core-debug\n"
        )
    return run(
        "make", "-C", EXAMPLES / "ns3", f"NS3={prefix}", f"BUILD={prefix}/build", "CXX=echo", *arguments
    )


@pytest.mark.parametrize(
    ("version", "message"),
    [(None, "No ns-3 is installed"), ("3.35", "needs ns-3.37 or later"), ("3.dev", "State its release")],
)
def test_an_unfit_version_is_named_before_anything_is_compiled(tmp_path, version, message):
    done = make(tmp_path, version)
    assert done.returncode and message in done.stderr and "cloud-ran.cc" not in done.stdout


@pytest.mark.parametrize(("version", "minor", "warned"), [("3.42.1", 42, False), ("3.99", 99, True)])
def test_a_later_version_gets_its_own_flags_and_libraries(tmp_path, version, minor, warned):
    done = make(tmp_path, version)
    assert f"-std=c++20 -DNS3_MINOR={minor} " in done.stdout and f"-lns{version}-energy-debug" in done.stdout
    assert (done.returncode, "Trying it all the same" in done.stderr) == (0, warned)
