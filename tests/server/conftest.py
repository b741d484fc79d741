import pytest

from benchmarks.rig.server import Server
from protocol.sockets import Sockets


@pytest.fixture(scope="session")
def server():
    """A lock-step server shared by tests that each use a `network_id` of their own."""
    with Server("--metrics-port", 0) as running:
        yield running


@pytest.fixture
def sockets():
    with Sockets() as owner:
        yield owner
