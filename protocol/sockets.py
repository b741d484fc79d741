"""ZeroMQ sockets with the safe options, the loopback rule and CURVE, for either side of the wire."""

import itertools
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import zmq

from protocol.endpoints import check_endpoint, check_ipc_free
from protocol.errors import InputError, RunError
from protocol.keys import KeyPair, read_key_pair, read_public_keys
from protocol.limits import MAX_FRAME_BYTES

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

Socket = zmq.Socket[bytes]

RECEIVE_QUEUE = 64  # messages per peer; short, because each may be MAX_FRAME_BYTES long
SEND_QUEUE = 1000
_ZAP_DOMAIN = "greenran"
_log = logging.getLogger("greenran")


@dataclass(frozen=True)
class Security:
    """Who may be talked to. The default is anyone on loopback, in clear.

    Attributes:
        keys: This side's CURVE keys.
        allowed: The other side's public keys: any number where this side binds, one where it connects.
        insecure: Allow addresses beyond loopback without CURVE.
    """

    keys: KeyPair | None = None
    allowed: frozenset[bytes] = frozenset()
    insecure: bool = False

    def __post_init__(self) -> None:
        if (self.keys is None) == bool(self.allowed):
            raise InputError(
                "CURVE needs both this side's secret key (--key) and the other's public key (--allow)"
            )

    @classmethod
    def from_files(cls, key: Path | None, allow: Iterable[Path] = (), insecure: bool = False) -> "Security":
        """Read a .key_secret file, and .key files or folders of them."""
        allowed = frozenset(public for path in allow for public in read_public_keys(path))
        return cls(None if key is None else read_key_pair(key), allowed, insecure)

    def check(self, endpoint: str, *, bind: bool) -> str:
        """Return the endpoint as ZeroMQ wants it, or raise InputError. Opens nothing."""
        if not bind and len(self.allowed) > 1:
            raise InputError(
                f"connecting to {endpoint} takes that peer's key alone, not {len(self.allowed)} keys"
            )
        return check_endpoint(endpoint, bind=bind, remote_allowed=self.insecure or self.keys is not None)


class Sockets:
    """Owns a ZeroMQ context and the sockets made from it. The side that binds is the CURVE server."""

    def __init__(self, security: Security | None = None) -> None:
        self._security = security or Security()
        self._context = zmq.Context()
        self._context.linger = 0
        self._monitors = itertools.count()
        self._authenticator: ThreadAuthenticator | None = None

    def bind(self, kind: int, endpoint: str) -> Socket:
        """Listen. The port may be `*`; `bound_endpoint` then tells which one was taken."""
        address = self._security.check(endpoint, bind=True)
        check_ipc_free(address)
        socket = self._make(kind, address)
        if self._security.keys is not None:
            self._authenticate()
            socket.curve_server = True
            socket.zap_domain = _ZAP_DOMAIN.encode()
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            socket.close()
            if error.errno == zmq.EADDRINUSE:
                raise RunError(f"cannot bind {endpoint}: the port is already in use") from None
            raise InputError(f"cannot bind {endpoint}: {zmq.strerror(error.errno or 0)}") from None
        return socket

    def connect(self, kind: int, endpoint: str) -> Socket:
        """Connect, now or whenever the peer appears. Until then a send blocks, or raises zmq.Again."""
        address = self._security.check(endpoint, bind=False)
        return self._dial(self._make(kind, address), address)

    def connect_monitored(self, kind: int, endpoint: str, events: int) -> tuple[Socket, Socket]:
        """As `connect`, with a second socket that receives the link's `events` from the very first."""
        address = self._security.check(endpoint, bind=False)
        socket = self._make(kind, address)
        monitor = socket.get_monitor_socket(events, f"inproc://monitor-{next(self._monitors)}")
        return self._dial(socket, address), monitor

    def close(self) -> None:
        if self._authenticator is not None:
            self._authenticator.stop()
            self._authenticator = None
        self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _make(self, kind: int, address: str) -> Socket:
        socket = self._context.socket(kind)
        socket.maxmsgsize = MAX_FRAME_BYTES
        socket.rcvhwm = RECEIVE_QUEUE
        socket.sndhwm = SEND_QUEUE
        socket.ipv6 = address.startswith("tcp://[")
        # A host that loses power sends no goodbye; without probes a subscriber would wait on it for ever.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 5, 5
        if kind == zmq.SUB:
            socket.subscribe(b"")
        if self._security.keys is not None:
            socket.curve_publickey = self._security.keys.public
            socket.curve_secretkey = self._security.keys.secret
        return socket

    def _dial(self, socket: Socket, address: str) -> Socket:
        socket.immediate = socket.type != zmq.SUB  # no stale backlog for a peer that comes back
        if self._security.keys is not None:
            (socket.curve_serverkey,) = self._security.allowed
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}") from None
        return socket

    def _authenticate(self) -> None:
        """Without an authenticator, CURVE encrypts but admits any key."""
        if self._authenticator is None:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.configure_curve_callback(_ZAP_DOMAIN, _AllowList(self._security.allowed))
            self._authenticator.start()


def bound_endpoint(socket: Socket) -> str:
    """The endpoint that a socket listens on, with its real port."""
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


@dataclass(frozen=True)
class _AllowList:
    keys: frozenset[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        if key not in self.keys:
            _log.warning("key_refused", extra={"fields": {"key": key.decode()}})
        return key in self.keys
