"""A run that will take long says so before it begins."""

import pytest

from greenran.cli import main
from protocol.errors import RunError


def stop(*_, **__):
    raise RunError("stopped where the work would begin")


@pytest.mark.parametrize(
    ("command", "is_long"),
    [
        ("demo --scenario day", False),
        ("demo --scenario day --duration 86400", True),
        ("sweep --seeds 2", False),
        ("sweep --seeds 200", True),
        ("estimate --scenario macro", True),
    ],
)
def test_only_a_long_run_says_so(command, is_long, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("greenran.demo.run.Server", stop)
    monkeypatch.setattr("greenran.processes.workers.Workers.run", stop)
    with pytest.raises(SystemExit):
        main([*command.split(), "--out", str(tmp_path)])
    said = "".join(capsys.readouterr())
    assert "stopped where the work would begin" in said
    assert ("This will take a while: roughly" in said) == is_long
