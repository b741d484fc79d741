"""Splits delimited text into a header and rows, whatever its separator and whatever stands above it."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from protocol.errors import InputError

MAX_ROWS = 1_000_000
MAX_LINE = 65_536  # characters
TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")

_SEPARATORS = "\t;|, "  # a comma may be a decimal mark and a space part of a date, so they come last
_SAMPLE_ROWS = 200
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_VALUE = re.compile(
    rf"[-+]?[.,]?\d[\d\s.,:/'’+\-eETZ%]*|.*\d([:h]\d\d.*| ?[ap]m)|(?=.*\d).*\b({_MONTH}).*", re.I
)
_TIME = re.compile(rf"\d[:h]\d\d|\d([-./])\d\d?\1\d|\b({_MONTH})", re.I)
_HOURS = [str(hour) for hour in range(25)]


class Row(NamedTuple):
    """A row's trimmed fields, and the line on which it ends, counted from 1."""

    line: int
    fields: list[str]

    def at(self, column: int) -> str:
        """A field by its index. Some writers leave off empty fields at the end of a row."""
        return self.fields[column] if column < len(self.fields) else ""


class Table:
    """Rows of text under an optional header.

    Attributes:
        separator: The character between fields.
        header: The columns' names; empty where the file has none.
        sample: The first rows of data.
        width: The number of columns.
        across: The columns that are headed by times, as in a pivot table; most tables have none.
        subheaders: Further rows of the header, such as the ids of counters.
    """

    def __init__(self, text: str, separator: str | None = None) -> None:
        declared = re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text, re.I)
        self._text = "\n" + text[declared.end() :] if declared else text
        self.separator = declared[1] if declared else separator or self._find_separator()
        start = list(itertools.islice(self._split(), _SAMPLE_ROWS))
        first = next((at for at, row in enumerate(start) if _values(row) >= 2), None)
        if first is None:
            raise InputError("it has no row with both a time and a number")
        self.width = max(len(row.fields) for row in start[first:])

        # A title or a note above the header is narrower than the data, or holds a value.
        filled = max(_filled(row) for row in start[first:])
        named = [row for row in start[:first] if not _values(row) and _filled(row) >= max(2, filled - 1)]
        top, below = start[first], next((row for row in start[first + 1 :] if _values(row)), None)
        if below and (_times_across(top, below) or _names_cells(top, below)):
            named, top = [top], below  # a header that looks like data
        self.across: tuple[int, ...] = ()
        self.subheaders: list[Row] = []
        if named:
            header = max(
                reversed(named), key=lambda row: (not _is_units(row), _filled(row), not _is_ids(row))
            )
            self.header, self.width = header.fields, len(header.fields)
            self._after, self.across = header.line, _times_across(header, top)
            rest = [row for row in start if row.line > header.line and not _is_units(row)]
            self.subheaders = list(itertools.takewhile(lambda row: _is_subheader(row, rest[-1]), rest[:2]))
        else:
            while first and len(start[first - 1].fields) > 1 and is_value(start[first - 1].fields[0]):
                first -= 1  # a row of data with a value missing or mistyped, not a title
            self.header, self._after = [], start[first].line - 1
        self.sample = list(itertools.islice(self.rows(), _SAMPLE_ROWS))
        if not self.sample:
            raise InputError("it has no rows of data")

    def rows(self) -> Iterator[Row]:
        """Yield the rows of data: not comments, empty rows, a row of units, or the header said again."""
        count, headers = 0, [self.header, *(row.fields for row in self.subheaders)]
        for row in self._split():
            if row.line <= self._after or row.fields in headers or (count == 0 and _is_units(row)):
                continue
            if self.header and len(row.fields) > self.width:
                raise InputError(
                    f"line {row.line} has {len(row.fields)} fields but the header has {self.width}; "
                    f"a field that holds {self.separator!r}, such as a decimal comma, needs quotes"
                )
            if (count := count + 1) > MAX_ROWS:
                raise InputError(f"it has over {MAX_ROWS:,} rows, the limit")
            yield row

    def _find_separator(self) -> str:
        lines = list(itertools.islice(filter(str.strip, self._lines()), _SAMPLE_ROWS))
        scores = {separator: sum(_is_data(line, separator) for line in lines) for separator in _SEPARATORS}
        return next(separator for separator, score in scores.items() if score >= max(scores.values()) / 2)

    def _split(self) -> Iterator[Row]:
        reader = csv.reader(self._lines(), delimiter=self.separator, skipinitialspace=True)
        line = 0
        try:
            for raw in reader:
                if reader.line_num > line + 1 and not self._closes(raw):
                    raise InputError(f"line {line + 1} opens a quote that is never closed")
                line = reader.line_num
                fields = [_trim(field) for field in raw]
                while fields and not fields[-1]:
                    fields.pop()
                if fields:
                    yield Row(line, fields)
        except csv.Error:
            raise InputError(f"line {line + 1} opens a quote that is never closed") from None

    def _closes(self, fields: list[str]) -> bool:
        """Whether a row over several lines is a cell with line breaks, and has not swallowed other rows."""
        inner = [line for field in fields for line in field.split("\n")[1:]]
        return not any(_is_data(line, self.separator) for line in inner)

    def _lines(self) -> Iterator[str]:
        for number, match in enumerate(re.finditer(r".*\n|.+", self._text), 1):
            if match.end() - match.start() > MAX_LINE:
                raise InputError(f"line {number} is longer than {MAX_LINE:,} characters, the limit")
            line = match[0]
            if line.startswith("#") and not line.startswith("#N/A"):
                # numpy.savetxt writes its header as a comment.
                line = line.lstrip("# ") if number == 1 and not re.search(r"\d", line) else "\n"
            yield line


def is_value(field: str) -> bool:
    """Whether a field looks like a number, a date or a time of day."""
    return len(field) < 80 and _VALUE.fullmatch(field) is not None


def is_time(field: str) -> bool:
    """Whether a field looks like a date or a time of day, and not like a plain number."""
    return is_value(field) and _TIME.search(field) is not None


def _times_across(row: Row, below: Row) -> tuple[int, ...]:
    """The columns of a row that are dates, times or the hours of a day, with no time under them."""
    hours = {re.sub(r"(?i)^h?0?(\d\d?)h?$", r"\1", field): at for at, field in enumerate(row.fields)}
    if not any(map(is_time, row.fields)):
        for day in (_HOURS[:24], _HOURS[1:]):
            if hours.keys() >= set(day):
                return tuple(sorted(hours[hour] for hour in day))
    times = tuple(at for at, field in enumerate(row.fields) if is_time(field))
    numbers = _values(row) - len(times)
    return () if len(times) < 2 or numbers or any(is_time(below.at(at)) for at in times) else times


def _names_cells(row: Row, below: Row) -> bool:
    """Whether a row is a header like `time,4159,4160`."""
    named = re.match(r"(?i)(date|time|hour)\D*$", row.at(0)) is not None
    return named and is_value(below.at(0))


def _is_subheader(row: Row, data: Row) -> bool:
    """Whether a row under the header holds no value, or only labels with nothing in the first column."""
    unkeyed = not row.at(0) and bool(data.at(0)) and not any(map(is_time, row.fields))
    return row is not data and len(row.fields) > 1 and (unkeyed or not _values(row))


def _is_ids(row: Row) -> bool:
    return sum(re.search(r"\d", field) is not None for field in row.fields) > len(row.fields) / 2


def _trim(field: str) -> str:
    if not field.isascii():
        field = unicodedata.normalize("NFKC", field).replace("\u200b", "").replace("−", "-")
    field = field.strip()
    if field.startswith(("'", '="')):  # a spreadsheet's ways of keeping a value as text
        field = field.lstrip("=").strip("'\"")
    return field


def _is_data(line: str, separator: str) -> bool:
    fields = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    return sum(is_value(_trim(field)) for field in fields) >= 2


def _values(row: Row) -> int:
    return sum(map(is_value, row.fields))


def _filled(row: Row) -> int:
    return sum(map(bool, row.fields))


def _is_units(row: Row) -> bool:
    """Whether a row is only bracketed units, or a rule of dashes."""
    return all(re.fullmatch(r"[(\[].*[)\]]|[-=:+]*", field) for field in row.fields)
