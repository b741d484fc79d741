"""Tells which column of a table of sites holds what: as the scenario names them, or by their headings."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from protocol.errors import InputError

METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
DEGREES = ("deg", "degree", "decimal", "dec", "dd", "dms", "°")
_UNIT = re.compile(rf"({'|'.join([*METRES, *DEGREES])})s?")
_POWER_UNIT = re.compile(r"\b(d ?bm|d ?bw|[km] ?w|w)(?:atts?)?\b")

# What a heading says once its case, punctuation and unit are gone.
_OF_SITE = "(site|cell|bs|rrh|antenna|ant|gps|utm|wgs84)?"
_OF_CELL = "(cell|sector|rrh|antenna|ant)?"
_POWER = "(power|pwr)(consumption|draw)?"
_HEADINGS = {
    "longitude": rf"{_OF_SITE}(longitude|long?|lng)(wgs84)?",
    "latitude": rf"{_OF_SITE}lat(itude)?(wgs84)?",
    "x": rf"{_OF_SITE}((pos|position|coord)?x(pos|coord|coordinate)?|east(ing)?)(epsg\d+)?",
    "y": rf"{_OF_SITE}((pos|position|coord)?y(pos|coord|coordinate)?|north(ing)?)(epsg\d+)?",
    "cell": r"(cell|sector)(id|name|no|number|code)?|[en]?ci|[en]?cgi|cid",
    "height": rf"({_OF_SITE}|mast|tower|tx)(height|hgt|ht|h|z)(agl|aboveground)?|agl",
    "azimuth": rf"{_OF_CELL}(azimuth?|azi?|bearing|direction|orientation)",
    "tilt": rf"{_OF_CELL}(total)?(down)?tilt",
    "antennas": r"(n|no|num|number)?(of)?(tx|(tx)?(antennas|antennaports|ports))|antennacount|txrx|mimo",
    "max_power": r"(max|maximum|total)?(tx|transmit|output|rf)(power|pwr)|(max|maximum)(power|pwr)|pmax",
    "active_power": rf"(active|idle|static){_POWER}",
    "full_power": rf"full(load)?{_POWER}|(max|maximum|peak)(power)?(consumption|draw)",
    "sleep_power": rf"(deep)?sleep{_POWER}",
    "chain_power": rf"chain{_POWER}",
    "efficiency": r"(pa|amplifier)?efficiency",
    "may_sleep": r"(may|can|allow)sleep|sleep(allowed|enabled)",
}
_PARTS_OF_TILT = (r"(m|mech|mechanical)(down)?tilt|mdt", r"(e|elec|electrical)(down)?tilt|edt|ret")
_NEEDED = ("longitude", "latitude", "x", "y", "height")  # a doubt about one of these stops the run
POWERS = ("max_power", "active_power", "full_power", "sleep_power", "chain_power")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str  # empty where the table has no header
    name: str  # the heading's words, in lower case and joined
    unit: str  # of a length or an angle; empty where none is given
    power_unit: str  # likewise
    remark: str  # whatever else the heading has in brackets
    named: bool = False  # by the scenario

    def __str__(self) -> str:
        return f"{self.heading!r:.40}" if self.heading else f"column {self.index + 1}"

    @classmethod
    def of(cls, index: int, heading: str, below: Sequence[str] = ()) -> "Column":
        """A unit may end the heading, stand in brackets, or have a row of its own `below`."""
        outside, _, bracketed = "(".join([heading, *below]).replace("[", "(").partition("(")
        words, remarks = _words(outside), _words(bracketed)
        units = [match[1] for word in words[1:] + remarks if (match := _UNIT.fullmatch(word))]
        name, remark = ("".join(w for w in part if not _UNIT.fullmatch(w)) for part in (words, remarks))
        power = _POWER_UNIT.search(" ".join(words[1:] + remarks))
        power_unit = power[1].replace(" ", "") if power else ""
        return cls(index, heading, name, units[0] if units else "", power_unit, remark)


def names_a_unit(text: str) -> bool:
    return any(map(_UNIT.fullmatch, _words(text)))


def assign_roles(
    columns: Sequence[Column], named: Mapping[str, str | int], warnings: list[str]
) -> dict[str, list[Column]]:
    """The columns of each role that has any. Several may name a cell, or add up to a tilt."""
    roles = {role: [_pick(columns, role, choice)] for role, choice in named.items()}
    taken = {column.index for (column,) in roles.values()}
    free = [column for column in columns if column.index not in taken]
    for role, heading in _HEADINGS.items():
        if role not in roles and (found := _find(free, role, heading, warnings)):
            roles[role] = found
    if "tilt" not in roles:
        parts = [column for heading in _PARTS_OF_TILT for column in _find(free, "tilt", heading, warnings)]
        roles |= {"tilt": parts} if parts else {}
    return roles


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _pick(columns: Sequence[Column], role: str, choice: str | int) -> Column:
    wanted = unicodedata.normalize("NFKC", str(choice)).strip().casefold()
    found = [column for column in columns if column.heading.casefold() == wanted and isinstance(choice, str)]
    found = found or [column for column in columns if str(column.index + 1) == wanted]
    if len(found) != 1:
        raise InputError(
            f"rrhs.sites.columns.{role} is {choice!r:.40}, which fits {len(found) or 'none'} of its columns: "
            f"give a position from 1 to {len(columns)}, or a heading; {headings(columns)}"
        )
    return replace(found[0], named=True)


def headings(columns: Sequence[Column]) -> str:
    listed = ", ".join(str(column) for column in columns[:20] if column.heading)
    return f"its headings are {listed}" if listed else "it has no header"


def _find(columns: Sequence[Column], role: str, heading: str, warnings: list[str]) -> list[Column]:
    if role in POWERS:  # a bare 43 may be watts or dBm
        heading = rf"({heading})(dbm|dbw|[km]?w(atts?)?)?"
        columns = [column for column in columns if column.power_unit]
    found = [column for column in columns if re.fullmatch(heading, column.name)]
    if len(found) > 1 and role != "cell":
        found = [column for column in found if column.name.startswith("ant")] or found
    if len(found) < 2 or role == "cell":
        return found
    doubt = f"both {found[0]} and {found[1]} may be the {role}; name one as rrhs.sites.columns.{role}"
    if role in _NEEDED:
        raise InputError(doubt)
    warnings.append(f"In the sites, {doubt}.")
    return []
