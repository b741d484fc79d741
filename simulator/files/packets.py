"""Reads the downlink of a phone's packet capture, as Wireshark or tshark exports it."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.files.decimals import is_missing, read_numbers
from simulator.files.opening import open_input
from simulator.files.rows import Row
from simulator.files.sheets import read_table
from simulator.files.table import Table
from simulator.files.times import UNITS_S, Spelling, read_times

# What a heading says once its case, punctuation and unit are gone: Wireshark's title, or tshark's field.
_HEADINGS = {
    "Time": r"(wscol|frame)?(cls|abs|rel|utc)?time(stamp|relative|epoch|utc)?",
    "Length": r"(wscol|frame|packet|ip)?(len|length|size)|bytes",
    "Destination": r"(wscol)?(def)?(destination|dest|dst)(address|ip)?|ip(v6)?dst",
    "Source": r"(wscol)?(def)?(source|src)(address|ip)?|ip(v6)?src",
}
_UNIT = re.compile(r"(?<=\w)[ _]*(?:[(\[](\w+)[)\]]|[ _](s|ms|us|ns|bytes|bits))$")
_BITS = {"": 8, "b": 8, "byte": 8, "bytes": 8, "octets": 8, "bit": 1, "bits": 1}
_PCAP_MAGICS = set(map(bytes.fromhex, ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a")))
_HOW_TO_EXPORT = "In Wireshark, choose File, Export Packet Dissections, As CSV"
_NEARLY_ALL = 0.8  # of the rows: the phone's share, beside broadcasts and its other addresses
_CLEARLY_MORE = 2.0  # times the bytes: between two addresses that are in every row, the phone's downlink
_MOST_BYTES = 1e9  # of one packet
_SHORTEST_S = 1e-3  # of a capture, which goes round


@dataclass(frozen=True)
class Packets:
    """P downlink packets in order of time."""

    time_s: Floats  # (P,), from the capture's first row
    bits: Floats  # (P,)
    period_s: float  # after which the capture can start again
    notes: list[str]  # what was doubtful


def read_packets(path: str | Path, phone: str | None = None) -> Packets:
    """Read the packets whose destination is `phone`, by default the address that is in nearly every row."""
    notes: list[str] = []
    with open_input(Path(path)) as file:
        if file.read(4) in _PCAP_MAGICS:
            raise InputError(f"{path} is a raw capture. {_HOW_TO_EXPORT}")
    table = read_table(Path(path), None, None, timed=False, notes=notes)
    try:
        return _packets(table, phone, Path(path).name, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _packets(table: Table, phone: str | None, name: str, notes: list[str]) -> Packets:
    (time, time_unit), (length, length_unit), (destination, _), (source, _) = (
        _column(table, role) for role in _HEADINGS
    )
    rows = []
    for row in table.rows():
        if row.is_remark(table.sample[0]):
            notes.append(f"Line {row.line} of {name}, {row.fields[0]!r:.40}, is taken as a remark.")
        else:
            rows.append(row)
    if len(rows) < 2:
        raise InputError("it needs at least two packets")
    time_s = _times_s(table, rows, time, time_unit, notes)
    bits = _lengths_bits(rows, length, length_unit)
    to, sender = ([_address(row.at(column)) for row in rows] for column in (destination, source))
    phone = _find_phone(to, sender, bits, name, notes) if phone is None else _address(phone)
    down = np.flatnonzero(np.array(to) == phone)
    if not len(down):
        raise InputError(f"no packet goes to {phone!r:.50}; the usual destinations are {_usual(Counter(to))}")
    down = down[np.argsort(time_s[down], kind="stable")]
    if (span_s := float(time_s.max())) < _SHORTEST_S:
        raise InputError(f"its packets span only {span_s:g} s")
    return Packets(time_s[down], bits[down], span_s * len(rows) / (len(rows) - 1), notes)


def _column(table: Table, role: str) -> tuple[int, str]:
    """The index of the first column with this role, and the unit that its heading names."""
    for index, heading in enumerate(table.header):
        below = "".join(row.at(index) for row in table.units if row.at(index).strip("-=:+"))
        heading = heading.casefold() + below.casefold()
        unit = _UNIT.search(heading)
        if re.fullmatch(_HEADINGS[role], re.sub(r"[\W_]", "", heading[: unit.start()] if unit else heading)):
            return index, (unit[1] or unit[2]) if unit else ""
    found = ", ".join(f"{heading!r:.30}" for heading in table.header[:12]) or "no headings"
    raise InputError(f"it has no column {role}; it has {found}. {_HOW_TO_EXPORT}")


def _fields(rows: list[Row], column: int, what: str) -> list[str]:
    for row in rows:
        if is_missing(row.at(column)):
            raise InputError(f"line {row.line} has no {what}")
    return [row.at(column) for row in rows]


def _times_s(table: Table, rows: list[Row], column: int, unit: str, notes: list[str]) -> Floats:
    """Seconds from the earliest. Wireshark shows seconds, a time of day, or a date and a time."""
    fields, lines = _fields(rows, column, "time"), [row.line for row in rows]
    if "*REF*" in fields:
        raise InputError(
            f"line {lines[fields.index('*REF*')]} is a time reference; unset it, and export again"
        )
    unit = "s" if unit in ("", "sec", "seconds") else unit
    if unit not in UNITS_S:
        raise InputError(f"its times are in {unit!r:.20}; they must be in one of {', '.join(UNITS_S)}")
    spelling = Spelling(None, unit, None, "." if table.separator == "," else None)
    time_s = read_times(fields, lines, [""] * len(rows), "Time", spelling, notes)
    steps = np.diff(time_s)
    if min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)) > len(steps) / 4:
        raise InputError(
            "its times go up and down, as if each were counted from the packet before; "
            "export seconds since the first packet, in order"
        )
    return time_s


def _lengths_bits(rows: list[Row], column: int, unit: str) -> Floats:
    """A length is whole, so a mark that three digits follow groups thousands."""
    if unit not in _BITS:
        raise InputError(f"its lengths are in {unit!r:.20}; they must be in bytes")
    fields = _fields(rows, column, "length")
    fields = [re.sub(r"(?<=\d)[.,](?=\d{3}(?!\d))", "", field) for field in fields]
    lengths = read_numbers(fields, [row.line for row in rows], None, None)
    for at in np.flatnonzero((lengths < 1) | (lengths > _MOST_BYTES) | (lengths % 1 != 0)):
        raise InputError(f"line {rows[at].line}: {rows[at].at(column)!r:.40} is not a packet's length")
    return lengths * _BITS[unit]


def _address(field: str) -> str:
    """Of a tunnelled packet tshark lists the outer address, then the inner one."""
    return field.rpartition(",")[2].strip().casefold()


def _find_phone(to: list[str], sender: list[str], bits: Floats, name: str, notes: list[str]) -> str:
    """The address in nearly every row. Behind a gateway there are two, and the phone receives more."""
    seen = Counter(address for pair in zip(to, sender, strict=True) for address in set(pair) if address)
    usual = [address for address, rows in seen.most_common(2) if rows >= _NEARLY_ALL * len(to)]
    if not usual:
        raise InputError(
            f"no address is in nearly every row; set users.phone_address, perhaps to one of {_usual(seen)}"
        )
    if len(usual) == 1 or seen[usual[0]] > seen[usual[1]]:
        return usual[0]
    (less, _), (more, phone) = sorted((bits[np.array(to) == each].sum(), each) for each in usual)
    if more < _CLEARLY_MORE * less:
        phone = next(address for address in sender if address in usual)
        other = usual[usual[0] == phone]
        notes.append(
            f"In {name}, {phone!r:.50} is taken for the phone because it sends first. "
            f"Set users.phone_address to say so, or to {other!r:.50}."
        )
    return phone


def _usual(counts: Counter[str]) -> str:
    return ", ".join(f"{address!r:.50}" for address, _ in counts.most_common(4))
