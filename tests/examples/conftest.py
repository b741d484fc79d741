import pytest

from benchmarks.rig.server import Server


@pytest.fixture(scope="session")
def server():
    """A lock-step server. Each example starts its network afresh on it."""
    with Server() as running:
        yield running
