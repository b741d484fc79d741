"""Makes text that someone else chose safe for a terminal, a page or a spreadsheet."""

import re

# A spreadsheet may split at commas or semicolons whatever the quoting, so a cell can start after either.
_FORMULA_START = re.compile(r"""(^|[,;])(?=[\s"]*[=+\-@＝＋－＠])""")


def printable(text: str, limit: int | None = None) -> str:
    """The text with no control, direction or undecodable characters, cut in the middle to `limit`."""
    text = "".join(character if character.isprintable() else "\ufffd" for character in text)
    if limit is None or len(text) <= limit:
        return text
    return f"{text[: limit // 2]}…{text[len(text) - (limit - 1) // 2 :]}"


def as_text(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet could take it for the start of a formula."""
    return _FORMULA_START.sub(r"\1'", printable(text))
