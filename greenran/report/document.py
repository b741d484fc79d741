"""A self-contained web page, and the pieces of HTML that pages are made of. Text is escaped here."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from greenran.output.files import replacing


def write_document(out: Path, script: str, data: Any, headline: str, **html: str) -> None:
    """`html` gives the template's `layout`, `answers` and `body`. The script finds `data` as JSON."""
    style = asset("page.css")
    page = Template(asset("page.html")).substitute(
        html,
        headline=escape(headline),
        # With no "<" in it, no name can end the script element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=style,
        script=script,
        style_hash=_hash(style),
        script_hash=_hash(script),
    )
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8", newline="\n")


def asset(name: str, package: str = "greenran.report") -> str:
    return files(package).joinpath(name).read_text(encoding="utf-8")


def bullets(items: Iterable[str], kind: str) -> str:
    lines = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f'<ul class="{kind}">{lines}</ul>' if lines else ""


def card(value: str, meaning: str, detail: str) -> str:
    return (
        f'<div class="finding"><p><strong>{escape(value)}</strong> {escape(meaning)}</p>'
        f"<p>{escape(detail)}</p></div>"
    )


def table(headings: Iterable[str], rows: Mapping[str, Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{escape(heading)}</th>' for heading in headings)
    body = "".join(
        f'<tr><th scope="row">{escape(label)}</th>{"".join(f"<td>{escape(cell)}</td>" for cell in row)}</tr>'
        for label, row in rows.items()
    )
    whole = f"<table><thead><tr><td></td>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="scroll" tabindex="0">{whole}</div>'


def bars(rows: Mapping[str, tuple[float, str, str]], largest: float, caption: str) -> str:
    """A row for each label, with a bar and two figures. A bar of `largest` fills its cell."""
    body = ""
    for label, (value, amount, share) in rows.items():
        length = 100 * value / largest if 0 < value <= largest < math.inf else 0
        bar = f'<svg aria-hidden="true"><rect width="{length:.1f}%" height="100%"/></svg>'
        cells = f'<td class="bar">{bar}</td><td>{escape(amount)}</td><td>{escape(share)}</td>'
        body += f'<tr><th scope="row">{escape(label)}</th>{cells}</tr>'
    return f"<table><tbody>{body}</tbody></table><figcaption>{escape(caption, quote=False)}</figcaption>"


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
