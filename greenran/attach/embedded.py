"""The controller inside the caller's process."""

from collections.abc import Mapping
from typing import Any

from controller.interrupts import interruptible
from controller.loop.networks import Networks
from controller.loop.warm_up import warm_up
from controller.settings import Settings
from greenran.attach.maps import command_map, encode_report
from protocol.codec import decode_report


class Controller:
    """Gives the commands that a lock-step `greenran serve` gives, with no socket.

    Args:
        **settings: Controller settings, such as `method="reweighted"` or `period_s=0.2`.
    """

    def __init__(self, **settings: Any) -> None:
        checked = Settings.from_mapping(settings)
        warm_up(checked, None, timed=True)
        self._networks = Networks(checked)

    @interruptible
    def step(self, report: Mapping[str, Any]) -> dict[str, Any]:
        """Decide one report.

        Args:
            report: The protocol's report, with `channel` a complex (K, N) or (F, K, N) array and
                `channel_error`, if there is one, a real (K, L) array.

        Returns:
            The protocol's command, with `beams` a complex (M, N) or (F, M, N) array for its M `groups`.

        Raises:
            InputError: The report is malformed; the text names the field.
        """
        return command_map(self._networks.step(decode_report(encode_report(report))))
