"""Names the formats that channels often come in and that are not read, with a way to convert each."""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

_BY_MAGIC = (
    (b"\x1f\x8b", "it is compressed with gzip; unpack it"),
    (b"BZh", "it is compressed with bzip2; unpack it"),
    (b"\xfd7zXZ", "it is compressed with xz; unpack it"),
    (b"7z\xbc\xaf", "it is a 7-Zip archive; unpack it"),
    (b"CDF\x05", "it is NetCDF's CDF-5 form; convert it with `nccopy -k nc4`"),
    (b"\x0e\x03\x13\x01", "it is HDF4; convert it with `h4toh5`"),
    (b"# Created by Octave", "it is Octave's text format; save it with -v7"),
    (b"Octave-1-", "it is Octave's binary format; save it with -v7"),
)
_OLD_TORCH = b"\x8a\x0a\x6c\xfc\x9c\x46"  # the number that its first pickle holds
_RAW_SUFFIXES = (".bin", ".dat", ".raw", ".iq", ".cf32", ".fc32", ".cfile", ".sigmf-data")
_NUMBER = re.compile(r"""["(]*[-+]?[.,]?\d[-+\d.,eE ]*[ij]?[)"]*|NaN""", re.I)
_LOAD = " If it is measured load, name it in a scenario's [traffic.file]."


def foreign_format(path: Path, start: bytes) -> str | None:
    """What a file with these first bytes is and how to convert it, if it is of a known format."""
    name = str(path)
    for magic, advice in _BY_MAGIC:
        if start.startswith(magic):
            return advice
    if (start.startswith(b"PK") and b"/data.pkl" in start[:512]) or _OLD_TORCH in start[:32]:
        tensor = f"torch.load({name!r}, map_location='cpu', weights_only=True)"
        return _convert("it is a PyTorch file", f"{tensor}.numpy(force=True)", "torch")
    if start.startswith(b"PK") and re.search(rb"\[Content_Types\]\.xml|xl/|opendocument", start):
        return _convert("it is a workbook", _table(f"read_excel({name!r}, header=None)"), "pandas") + _LOAD
    if start[8:10] == b'{"' and b'"dtype"' in start:
        tensor = f"safetensors.numpy.load_file({name!r})['NAME']"
        return _convert("it is a safetensors file", tensor, "safetensors.numpy")
    if start.startswith((b"PAR1", b"ARROW1")):
        kind = "Parquet" if start.startswith(b"PAR1") else "Feather"
        return _convert(f"it is a {kind} table", _table(f"read_{kind.lower()}({name!r})"), "pandas")
    if re.match(rb"\x80[\x02-\x05]", start):
        return "it looks like a pickle, which could run code; load it yourself, and save it with numpy.savez"
    if reason := _text_format(name, start):
        return reason
    if path.suffix.lower() in _RAW_SUFFIXES:
        samples = f"np.fromfile({name!r}, np.complex64).reshape(-1, USERS, ANTENNAS)"
        return _convert("it is binary, and states no type or shape that is known here", samples)
    return None


def foreign_layout(path: Path, names: Collection[str]) -> str | None:
    """What a file with these variables is and how to convert it, if it holds paths in a known layout."""
    if not {"ChannelDims", "Order", "channel_1"} <= {*names}:
        return None
    # `Order` numbers the link in each slot, with the first index fastest, and has 0 for an empty one.
    script = (
        f"import numpy as np, h5py; f = h5py.File({str(path)!r}); hz = np.zeros(1); order = f['Order'][()]; "
        "rows = order[order > 0].reshape(-1, np.count_nonzero(order[: f['ChannelDims'][0]])); "
        "at = lambda s: ((s['coeff_re'][()] + 1j * s['coeff_im'][()]) "
        "* np.exp(-2j * np.pi * hz[:, None, None, None] * s['delay'][()])).sum(1); "
        "link = lambda g: [at(g.get('Snap_%d' % t, g)) for t in range(g.attrs['NumSnap'])]; "
        "np.save('h.npy', [[link(f['channel_%d' % n]) for n in row] for row in rows])"
    )
    return (
        "it holds quadriga-lib's paths, link by link, and a channel is their sum. Convert it in Python, with "
        f"each subband's distance from the carrier in hz: `{script}`. Where ix counts users of one antenna "
        "and iy counts RRHs, h.npy has the axes lktfa1; for the reverse, kltfa1"
    )


def _text_format(name: str, start: bytes) -> str | None:
    encoding = "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    text = start.decode(encoding, errors="replace")
    if "\0" in text or re.search(r"""(?m)^\s*(?!"?sep=)[\w."'-]+\s*=""", text):  # binary, or a scenario
        return None
    if re.match(r'\s*(\[\s*[-\d\[{]|\{\s*")', text):
        return _convert("it is JSON", f"np.array(json.load(open({name!r})))", "json")
    lines = text.splitlines()
    for skipped, line in enumerate(lines[:20]):
        separator = next((mark for mark in ";\t," if mark in line), None)
        fields = [field.strip() for field in line.split(separator) if field.strip()]
        if fields and all(map(_NUMBER.fullmatch, fields[:-1] or fields)):
            array = _text_reader(name, encoding, text, separator, skipped)
            return _convert("it is a table of text", array) + _LOAD
    if name.lower().endswith((".csv", ".tsv")):
        return "it is a table of text. Save a channel as an array, with numpy.save." + _LOAD
    return None


def _text_reader(name: str, encoding: str, text: str, separator: str | None, skipped: int) -> str:
    """The NumPy call that reads this table, with MATLAB's 1+2i as Python's 1+2j."""
    rows = f"open({name!r}, encoding={encoding!r}).read().replace('i', 'j')"
    if separator and " " in text:
        rows += ".replace(' ', '')"
    if separator != "," and "," in text:
        rows += ".replace(',', '.')"
    options = f", delimiter={separator!r}" if separator else ""
    if skipped:
        options += f", skiprows={skipped}"
    if '"' in text:
        options += ", quotechar='\"'"
    return f"np.loadtxt({rows}.splitlines(), complex{options})"


def _table(call: str) -> str:
    return f"pandas.{call}.astype(str).replace('i', 'j', regex=True).to_numpy().astype(complex)"


def _convert(what: str, array: str, module: str | None = None) -> str:
    imports = "import numpy as np" + (f", {module}" if module else "")
    return f"{what}. Convert a channel in Python: `{imports}; np.save('h.npy', {array})`."
