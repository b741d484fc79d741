"""The loopback rule is tested on the check alone, so that no other address is ever bound or dialled."""

import socket
import stat

import pytest
import zmq
import zmq.auth

from protocol.errors import InputError, RunError
from protocol.keys import read_key_pair, read_public_keys, write_key_pair
from protocol.sockets import Security, Sockets

REMOTE = [
    "tcp://0.0.0.0:1",
    "tcp://*:1",
    "tcp://192.0.2.1:1",
    "tcp://[::]:1",
    "tcp://eth0:1",
    "tcp://127.0.0.1.test:1",
]


@pytest.fixture
def keys(tmp_path):
    return write_key_pair(tmp_path / "a")


@pytest.mark.parametrize("endpoint", REMOTE)
def test_other_addresses_need_curve_or_insecure(endpoint, keys):
    with pytest.raises(InputError, match=r"not a loopback address.*--insecure"):
        Security().check(endpoint, bind=True)
    assert Security(insecure=True).check(endpoint, bind=True) == endpoint
    assert Security.from_files(keys[1], [keys[0]]).check(endpoint, bind=True) == endpoint


def test_sockets_apply_the_rule_before_they_open_anything(monkeypatch):
    monkeypatch.setattr(zmq.Context, "socket", lambda *_: pytest.fail("a socket was made"))
    with Sockets() as sockets:
        for open_socket in (sockets.bind, sockets.connect, lambda *both: sockets.connect_monitored(*both, 0)):
            with pytest.raises(InputError, match="not a loopback address"):
                open_socket(zmq.DEALER, "tcp://192.0.2.1:1")


def test_loopback_needs_nothing():
    for endpoint in ("tcp://127.0.0.1:*", "tcp://127.8.0.1:80", "tcp://[::1]:5555", "ipc://a/b"):
        assert Security().check(endpoint, bind=True) == endpoint
    assert Security().check("tcp://localhost:9", bind=True) == "tcp://127.0.0.1:9"


@pytest.mark.parametrize(
    "endpoint",
    ["", "5555", "127.0.0.1:5555", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "tcp://127.0.0.1:1;h:2"],
)
def test_a_malformed_endpoint_is_shown_the_right_form(endpoint):
    with pytest.raises(InputError, match="write it as tcp://"):
        Security(insecure=True).check(endpoint, bind=False)


def test_curve_needs_a_key_and_an_allow_list(keys, tmp_path):
    for key, allow in ((keys[1], []), (None, [keys[0]])):
        with pytest.raises(InputError, match="needs both"):
            Security.from_files(key, allow)
    write_key_pair(tmp_path / "b")
    with pytest.raises(InputError, match="not 2 keys"):
        Security.from_files(keys[1], [tmp_path]).check("tcp://127.0.0.1:1", bind=False)


def test_binding_ipc_replaces_only_a_dead_socket(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("keep")
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("left")
    with Sockets() as sockets:
        with pytest.raises(InputError, match="not a socket"):
            sockets.bind(zmq.ROUTER, "ipc://notes")
        with sockets.bind(zmq.ROUTER, "ipc://left"), pytest.raises(RunError, match="already in use"):
            sockets.bind(zmq.ROUTER, "ipc://left")
    assert (tmp_path / "notes").read_text() == "keep"


def test_keys_are_private_and_never_overwritten(keys, tmp_path):
    public, secret = keys
    pair = read_key_pair(secret)
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    assert pair.secret not in public.read_bytes() and pair.secret.decode() not in repr(pair)
    with pytest.raises(InputError, match="already exists"):
        write_key_pair(tmp_path / "a")
    assert read_key_pair(secret) == pair


def test_keys_are_shared_with_pyzmq_both_ways(keys, tmp_path):
    for secret in (keys[1], tmp_path / zmq.auth.create_certificates(tmp_path, "theirs")[1]):
        pair = read_key_pair(secret)
        assert zmq.auth.load_certificate(secret) == (pair.public, pair.secret)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_key_saved_on_windows_is_the_same_key(keys, encoding):
    pair = read_key_pair(keys[1])
    keys[1].write_bytes(("# Zoë's\n" + keys[1].read_text()).replace("\n", " \r\n").encode(encoding))
    assert read_key_pair(keys[1]) == pair


def test_a_wrong_key_file_names_the_cause(keys, tmp_path):
    public, secret = keys
    with pytest.raises(InputError, match=r"give the \.key_secret file"):
        read_key_pair(public)
    other = read_key_pair(write_key_pair(tmp_path / "b")[1])
    secret.write_bytes(secret.read_bytes().replace(read_key_pair(secret).public, other.public))
    with pytest.raises(InputError, match="does not belong"):
        read_key_pair(secret)
    for text, cause in [
        ("hello", "holds no public-key"),
        ('\npublic-key = "short"', "line 2"),
        (f'public-key = "{"#" * 40}"', "line 1"),
        ("x" * 2**21, "larger than the limit"),
    ]:
        public.write_text(text)
        with pytest.raises(InputError, match=cause):
            read_public_keys(public)
