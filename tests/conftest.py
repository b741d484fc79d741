import compileall
import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(variable, "1")

# A background job starts out ignoring Ctrl-C, and would pass that on to the processes that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


def pytest_sessionstart():
    """Tests start many processes. Under PYTHONDONTWRITEBYTECODE, each would compile our source again."""
    for package in ("controller", "greenran", "protocol", "simulator"):
        compileall.compile_dir(ROOT / package, quiet=2)


def pytest_collection_finish():
    gc.freeze()  # or each full garbage collection walks every library that the tests import


@pytest.fixture
def without_pdfs(monkeypatch):
    """Figures are saved as PNG alone. Embedding a PDF's fonts takes longer than all the drawing."""
    monkeypatch.setattr("greenran.output.figures.FIGURE_FORMATS", ("png",))


@pytest.fixture(scope="session")
def outside_data():
    """The folder of channels and traffic that the project may read but not ship."""
    folder = Path(os.environ.get("GREENRAN_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the outside data is absent; point GREENRAN_DATA at it")
    return folder
