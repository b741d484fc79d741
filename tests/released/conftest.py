"""Each folder in files/ was made by one release. It is frozen: never write it again.

first/, by commit 0d78f4d:

greenran scenario day
greenran demo $KEYS --duration 0.7 --seed 1 --out lock-step       # then xz on the trace
greenran demo $KEYS --duration 0.7 --seed 1 --realtime --out real-time
greenran sweep --vary mobility.speed_kmh=3,10 --set duration_s=0.2 --seeds 2 --out study
greenran solve channels.npz --group-size 2 --out result.npz

The summaries hold the KEYS, which shrink `day` to six RRHs.

second/, by commit 0e54f83, whose new keys are in the two scenarios:

greenran demo --scenario scenario.toml --seed 1 --out lock-step   # then xz on the trace
greenran sweep --scenario scenario.toml --vary channel.subbands=1,3 --duration 0.2 --seeds 2 --out study
greenran solve channels.npz --axes tfkn --group-size 2 --bandwidth-hz 1e6 --rate-bps 1e6 \\
    --fronthaul-bps 1.5e6 --out result.npz

third/, by commit bf285b3: the traces of `tests.replay.record_traces`, whose channels are exact.

fourth/, by commit cc877d3, with second/'s scenario.toml and channels.npz, and its `solve` line:

greenran scenario day-ofdm
greenran demo --duration 0.35 --seed 1 --out lock-step
greenran demo --scenario scenario.toml --seed 1 --realtime --out real-time
greenran sweep --scenario scenario.toml --vary min_dwell_s=0.1,0.2 --duration 0.2 --seeds 2 --out study
greenran paper --draws 1 --skip linf,exhaustive,exact --out paper
python -P tests/released/names.py > names.json

fifth/, by commit 760566c, with fourth/'s channels.npz, and its `demo`, `paper`, `solve` and names.py lines.
Its new keys are in scenario.toml:

greenran scenario mixed
greenran sweep --scenario scenario.toml --vary service_target=0.95,0.99 --duration 0.2 --seeds 2 --out study
"""

import lzma
import shutil
from pathlib import Path

import pytest

from greenran.cli import main


@pytest.fixture
def release():
    """Whose files a test gets, unless it has a parameter of this name."""
    return "first"


@pytest.fixture
def files(release, tmp_path, monkeypatch):
    """A copy of the release's files, as the working folder."""
    shutil.copytree(Path(__file__).with_name("files") / release, tmp_path, dirs_exist_ok=True)
    for packed in tmp_path.glob("*/*.xz"):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


@pytest.fixture
def command(capsys):
    """Runs a command line, checks its exit code, and returns all that it printed."""

    def run(line, code=0):
        with pytest.raises(SystemExit) as raised:
            main(line.split())
        output = "".join(capsys.readouterr())
        assert raised.value.code == code, output
        return output

    return run
