"""The protocol page's test vectors, as (what the JSON shows, the bytes). Reports and answers alternate."""

import json
import re
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")
VECTORS = [
    (json.loads(shown), bytes.fromhex(data))
    for shown, data in re.findall(r"```json\n(.*?)```\s+```hex\n(.*?)```", PAGE, re.DOTALL)
]
