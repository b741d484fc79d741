"""Splits delimited text into a header and rows, whatever its separator and whatever stands above it."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator

from protocol.errors import InputError
from simulator.files.decimals import decimal_mark, is_missing
from simulator.files.header import find_header
from simulator.files.rows import Row, is_time, is_value

MAX_ROWS = 1_000_000
MAX_LINE = 65_536  # characters

_SEPARATORS = "\t;|, "  # a comma may be a decimal mark and a space part of a date, so they come last
_SAMPLE_ROWS = 200


class Table:
    """Rows of text under an optional header.

    Attributes:
        separator: The character between fields.
        header: The columns' names; empty where the file has none.
        header_line: The line on which it ends, or else the line above the data.
        sample: The first rows of data.
        width: The number of columns.
        across: The columns that are headed by times, as in a pivot table; most tables have none.
        subheaders: Further rows of the header, such as the ids of counters.
        units: The rows of bracketed units or dashes under the header.
    """

    def __init__(self, text: str, separator: str | None = None, timed: bool = True) -> None:
        declared = re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text, re.I)
        self._text = "\n" + text[declared.end() :] if declared else text
        self.separator = declared[1] if declared else separator or self._find_separator()
        found = find_header(list(itertools.islice(self._split(), _SAMPLE_ROWS)), timed)
        self.header_line, self.header = found.row
        self.width, self.across, self.subheaders = found.width, found.across, found.further
        below = (row for row in self._split() if row.line > self.header_line)
        self.units = tuple(itertools.takewhile(lambda row: row.is_units, below))
        self.sample = list(itertools.islice(self.rows(), _SAMPLE_ROWS))
        if not self.sample:
            raise InputError("it has no rows of data")

    def rows(self) -> Iterator[Row]:
        """Yield the rows of data: not comments, empty rows, a row of units, or the header said again."""
        count, headers = 0, [self.header, *(row.fields for row in self.subheaders)]
        for row in self._split():
            if row.line <= self.header_line or row.fields in headers or (count == 0 and row.is_units):
                continue
            if self.header and len(row.fields) > self.width:
                raise InputError(
                    f"line {row.line} has {len(row.fields)} fields but the header has {self.width}; "
                    f"a field that holds {self.separator!r}, such as a decimal comma, needs quotes"
                )
            if (count := count + 1) > MAX_ROWS:
                raise InputError(f"it has over {MAX_ROWS:,} rows, the limit")
            yield row

    def likely_decimal_mark(self, rows: Iterable[Row]) -> str | None:
        """The mark that these rows show, or else a point if commas part the fields."""
        shown = decimal_mark(field for row in rows for field in row.fields)
        return shown or ("." if self.separator == "," else None)

    def _find_separator(self) -> str:
        lines = list(itertools.islice(filter(str.strip, self._lines()), _SAMPLE_ROWS))
        scores = {separator: sum(_is_data(line, separator) for line in lines) for separator in _SEPARATORS}
        if not any(scores.values()):  # one number a row, as in a table without times
            return next((mark for mark in _SEPARATORS[:-1] if all(mark in line for line in lines)), "\t")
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
            if line.startswith("#") and not is_missing(re.split(r"[\s;,|]", line)[0]):
                # numpy.savetxt writes its header as a comment.
                line = line.lstrip("# ") if number == 1 and not re.search(r"\d", line) else "\n"
            yield line


def _trim(field: str) -> str:
    if not field.isascii():
        field = unicodedata.normalize("NFKC", field).replace("\u200b", "").replace("−", "-")
    field = field.strip()
    if field.startswith(("'", '="')):  # a spreadsheet's ways of keeping a value as text
        field = field.lstrip("=").strip("'\"")
    return field


def _is_data(line: str, separator: str) -> bool:
    """Whether a line splits into two values or more."""
    fields = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    values = list(filter(is_value, map(_trim, fields)))
    if separator == " " and (all(map(is_time, values)) or line.rstrip(" \n").endswith(tuple(";|,"))):
        return False  # the parts of a date, whose load is empty
    return len(values) >= 2
