"""Load tables with a row for each packet. Such rows are no slots: they must be added up into some."""

import re
from collections.abc import Sequence

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.files.columns import Column, label, plain_name
from simulator.files.entries import MAX_LOADS, Entry, cell_key
from simulator.files.table import Table

_SIZE = re.compile(r"(wscol|frame|packet|pkt|ip|cap)?(len|length)|(frame|packet|pkt)size")
_OF_A_CAPTURE = re.compile(r"no|framenumber|(wscol)?(protocol|source|destination)|ip(v6)?(src|dst)")
_MOST_BYTES = 65_535  # of an IP packet


def refuse_packet_headings(table: Table, load: Column | None) -> None:
    """Refuse a table whose load would be a packet's length."""
    names = [plain_name(name) for name in table.header]
    for at in (at for at, name in enumerate(names) if _SIZE.fullmatch(name)):
        is_stated = plain_name(str(load)) in (names[at], str(at + 1))
        if (load is not None and is_stated) or (
            load is None and (table.width == 2 or any(map(_OF_A_CAPTURE.fullmatch, names)))
        ):
            raise _refusal(f"its column {label(table, at)!r:.40}")


def refuse_packet_times(time_s: Floats, load: Floats) -> None:
    """Refuse whole numbers of a packet's size that come within a second of each other, and at no one pace."""
    steps = np.diff(np.unique(time_s))
    if len(steps) < 8 or (usual_s := np.median(steps)) >= 1:
        return
    sizes = load[~np.isnan(load)]
    is_uneven = np.mean(abs(steps - usual_s) <= 0.2 * usual_s) < 0.5
    if is_uneven and (sizes == sizes.round()).all() and 0 < sizes.max(initial=0) <= _MOST_BYTES:
        raise _refusal("their short and uneven steps of time")


def summed_into_slots(
    entries: Sequence[Entry], time_s: Floats, load: Floats, slot_s: float
) -> dict[str, dict[float, float]]:
    """Each cell's load by slot, from the first row's time. A slot with no row has no load, and is no gap."""
    if not (known := load >= 0).all():
        entry = entries[int(known.argmin())]
        raise InputError(
            f"line {entry.line}: a row to add up needs a size of 0 or more, not {entry.load!r:.40}"
        )
    names = {cell_key(entry.cell): entry.cell for entry in reversed(entries)}
    slot = np.floor((time_s - time_s.min()) / slot_s + 1e-9)
    if (slots := slot.max() + 1) < 2 or slots * len(names) > MAX_LOADS:
        raise InputError(
            f"its rows span {np.ptp(time_s):g} s, so slot_s = {slot_s:g} makes {slots:,.0f} slots; "
            f"they must be 2 to {MAX_LOADS // len(names):,}"
        )
    row_of = {key: row for row, key in enumerate(names)}
    sums = np.zeros((len(names), int(slots)))
    np.add.at(sums, ([row_of[cell_key(entry.cell)] for entry in entries], slot.astype(int)), load)
    starts_s = (slot_s * np.arange(slots)).tolist()
    return {
        name: dict(zip(starts_s, row, strict=True))
        for name, row in zip(names.values(), sums.tolist(), strict=True)
    }


def _refusal(sign: str) -> InputError:
    return InputError(
        f"its rows are packets and not slots of time, to judge by {sign}. To add them up into a load, set "
        "slot_s together with time_column and load_column. To play them as one phone's traffic, give the "
        "file as users.traffic instead"
    )
