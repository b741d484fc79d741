"""A lock-step client for `greenran serve --bind`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import zmq

from greenran.attach.maps import command_map, encode_report
from protocol.codec import decode_answer
from protocol.errors import InputError
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.messages import Refusal
from protocol.sockets import Security, Socket, Sockets


class Client:
    """Sends a report and waits for its command. Use it from one thread, and close it.

    Args:
        endpoint: Where the server is bound. It may start later, or restart.
        timeout_s: How long to wait for the server to appear, and then for its answer.
        key: For CURVE, this client's .key_secret file.
        server_key: For CURVE, the server's .key file.
        insecure: Allow an address beyond loopback without CURVE.
    """

    def __init__(
        self,
        endpoint: str,
        *,
        timeout_s: float = 60.0,
        key: str | Path | None = None,
        server_key: str | Path | None = None,
        insecure: bool = False,
    ) -> None:
        if not 0 < timeout_s <= 1e6:
            raise InputError("timeout_s must be above 0 and at most 1e6")
        if (key is None) != (server_key is None):
            raise InputError("CURVE needs both key and server_key")
        security = Security.from_files(
            Path(key) if key else None, [Path(server_key)] if server_key else [], insecure
        )
        security.check(endpoint, bind=False)
        self._endpoint, self._timeout_s = endpoint, timeout_s
        self._sockets = Sockets(security)
        self._socket: Socket | None = None

    def step(self, report: Mapping[str, Any]) -> dict[str, Any]:
        """Have one report decided. It takes and gives the same maps as `Controller.step`.

        Raises:
            InputError: The server answered with an error, whose text this carries.
            TimeoutError: No answer came. The client may be used again.
        """
        data = encode_report(report)
        if len(data) > MAX_MESSAGE_BYTES:
            raise InputError(f"the report has {len(data)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        answer = decode_answer(self._exchange(data))
        if isinstance(answer, Refusal):
            raise InputError(f"{self._endpoint} answered with an error: {answer.message}")
        if answer.beams.shape[-1] == 0:  # empty lists do not tell their width
            rrhs = report["rrhs"]
            antennas = sum(int(rrh["antennas"]) for rrh in ([rrhs] if isinstance(rrhs, dict) else rrhs))
            answer.beams = answer.beams.reshape(*answer.beams.shape[:-1], antennas)
        return command_map(answer)

    def close(self) -> None:
        self._sockets.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _exchange(self, data: bytes) -> bytes:
        if self._socket is None:
            self._socket = self._sockets.connect(zmq.DEALER, self._endpoint)
            self._socket.sndtimeo = self._socket.rcvtimeo = math.ceil(1000 * self._timeout_s)
        try:
            self._socket.send(data)
            return self._socket.recv()
        except BaseException as error:
            # The answer may still come, and must not be taken for the next report's.
            self._socket.close()
            self._socket = None
            if isinstance(error, zmq.Again):
                raise TimeoutError(
                    f"no answer from {self._endpoint} within {self._timeout_s:g} s: "
                    "is `greenran serve` running there, and do the keys match?"
                ) from None
            raise
