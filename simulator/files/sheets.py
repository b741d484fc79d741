"""Opens the table in a text file, or in one sheet of a workbook."""

import zipfile
from contextlib import suppress
from pathlib import Path

from protocol.errors import InputError
from simulator.files.guarded import Damaged, guarded_sheets
from simulator.files.opening import open_input
from simulator.files.table import Table
from simulator.files.text import read_text

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}  # Excel's, and OpenDocument's


def read_table(
    path: Path, encoding: str | None, sheet: str | int | None, timed: bool, notes: list[str]
) -> Table:
    """The file's first bytes show which it is: many an export named .xls is text."""
    text = None if _is_workbook(path) else read_text(path, encoding, notes)
    try:
        if text is None:
            return _sheet_table(guarded_sheets(path), sheet, timed)
        if sheet is not None:
            raise InputError("it is text and not a workbook; leave out sheet")
        return Table(text, timed=timed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Damaged as error:
        raise InputError(f"{path} is not a workbook, or is damaged: {str(error)!r:.160}") from None


def _is_workbook(path: Path) -> bool:
    with open_input(path) as file:
        start = file.read(4)
        if start != b"PK\x03\x04":
            return start == _OLD_EXCEL
        with suppress(zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
            return not _WORKBOOK_MEMBERS.isdisjoint(zipfile.ZipFile(file).namelist())
    return True  # the workbook's reader says what is wrong with it


def _sheet_table(sheets: dict[str, str], wanted: str | int | None, timed: bool) -> Table:
    """The sheet that is wanted, or else the only one that holds a table."""
    if wanted is not None:
        by_position = {str(at): text for at, text in enumerate(sheets.values(), 1)}
        known = by_position | {name.strip().casefold(): text for name, text in sheets.items()}
        if (text := known.get(str(wanted).strip().casefold())) is None:
            raise InputError(f"there is no sheet {wanted!r:.40}; there are {_names(sheets)}")
        return Table(text, ",", timed)
    tables = {}
    for name, text in sheets.items():
        with suppress(InputError):
            tables[name] = Table(text, ",", timed)
    if len(tables) > 1:
        raise InputError(f"several sheets hold a table; set sheet to one of {_names(tables)}")
    longest = max(sheets.values(), key=len, default="")
    return next(iter(tables.values())) if tables else Table(longest, ",", timed)


def _names(sheets: dict) -> str:
    return ", ".join(f"{name!r:.40}" for name in list(sheets)[:12])
