"""Which addresses may be used. Nothing here opens a TCP connection or looks up a name."""

import ipaddress
import re
import socket
from pathlib import Path

from protocol.errors import InputError, RunError

_TCP = re.compile(r"tcp://(\[[0-9A-Fa-f:.]+\]|[\w.-]+|\*):(\d{1,5}|\*)", re.ASCII)


def check_endpoint(endpoint: str, *, bind: bool, remote_allowed: bool) -> str:
    """Return the endpoint as ZeroMQ wants it, or raise InputError if it is malformed or may not be used."""
    if endpoint.startswith("ipc://") and endpoint != "ipc://":
        return endpoint
    match = _TCP.fullmatch(endpoint)
    if match is None or (match[2] != "*" and int(match[2]) > 65535):
        raise InputError(f"{endpoint!r:.80} is no endpoint; write it as tcp://127.0.0.1:5555 or ipc://PATH")
    host, port = "127.0.0.1" if match[1].lower() == "localhost" else match[1], match[2]
    if not bind and (host == "*" or port == "*" or int(port) == 0):
        raise InputError(f"cannot connect to {endpoint}: name the peer's host and port")
    if not remote_allowed and not _is_loopback(host):
        raise InputError(
            f"{endpoint} is not a loopback address: use CURVE (--key and --allow; see `greenran keygen`), "
            "or pass --insecure on a network that you trust"
        )
    return f"tcp://{host}:{port}"


def check_ipc_free(endpoint: str) -> None:
    """ZeroMQ deletes whatever is at an ipc path before it binds. Allow that only for a dead socket."""
    path = Path(endpoint.removeprefix("ipc://"))
    if not endpoint.startswith("ipc://") or not path.exists():
        return
    if not path.is_socket():
        raise InputError(f"cannot bind {endpoint}: {path} exists and is not a socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            return
        except OSError:
            pass
    raise RunError(f"cannot bind {endpoint}: it is already in use")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
