"""A row of a table, and what its fields look like."""

import re
from typing import NamedTuple

TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")

_MONTH = (
    r"\b(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|nov(ember)?|dec(ember)?)(?![a-z])"
)
_VALUE = re.compile(
    r"[-+]?[.,]?\d[\d\s.,:/'’+\-eETZ%]*"  # a number, or a date in digits
    r"|.*\d([:h]\d\d.*| ?[ap]m)"  # anything with a time of day
    r"|[-+NSEW]? ?\d[\d.,]* ?°[\d .,'\"′’”]*[NSEW]?|\d+[.,]\d+ ?[NSEW]|[NSEW] ?\d+[.,]\d+"  # an angle
    r"|\d{1,3} ?[NSEW] ?(\d\d?['′’ ]|\d{4})[\d .,'\"′’”]*"  # one whose hemisphere stands for the degree sign
    rf"|(?=.*\d).*{_MONTH}.*",  # a date with its month in words
    re.I,
)
_TIME = re.compile(rf"\d[:h]\d\d|\d([-./])\d\d?\1\d|{_MONTH}", re.I)


class Row(NamedTuple):
    """A row's trimmed fields, and the line on which it ends, counted from 1."""

    line: int
    fields: list[str]

    def at(self, column: int) -> str:
        """A field by its index. Some writers leave off empty fields at the end of a row."""
        return self.fields[column] if column < len(self.fields) else ""

    @property
    def values(self) -> int:
        return sum(map(is_value, self.fields))

    @property
    def filled(self) -> int:
        return sum(map(bool, self.fields))

    @property
    def is_units(self) -> bool:
        """Whether it is only bracketed units, or a rule of dashes."""
        return all(re.fullmatch(r"[(\[].*[)\]]|[-=:+]*", field) for field in self.fields)

    def is_remark(self, data: "Row") -> bool:
        """Whether it is a total or a note. A lone time, spelled as in the row `data`, lacks only its load."""
        first = self.fields[0]
        if first.lower().rstrip(":") in TOTALS:
            return True
        if len(self.fields) > 1:
            return False
        return not (is_value(first) and (first[0].isdigit() or _pattern(first) == _pattern(data.fields[0])))


def is_value(field: str) -> bool:
    """Whether a field looks like a number, a date or a time of day."""
    return len(field) < 80 and _VALUE.fullmatch(field) is not None


def is_time(field: str) -> bool:
    """Whether a field looks like a date or a time of day, and not like a plain number."""
    return is_value(field) and _TIME.search(field) is not None


def as_clock(heading: str) -> str:
    """A heading such as 7, 07 or h7 as that hour of the day. Any other stays as it is."""
    return re.sub(r"(?i)^h?0?(\d\d?)h?$", r"\1:00", heading)


def _pattern(field: str) -> str:
    """A field with each word as `a` and each number as `0`."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", field))
