"""Values as people type them after --set."""

import pytest

from greenran.commands.assignments import parse_assignments


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (".2", 0.2),
        ("-.5e-3", -0.0005),
        ("5.", 5.0),
        ("[.1, 2., 3]", [0.1, 2.0, 3]),
        ("TRUE", True),
        ("'.2'", ".2"),
        (".", "."),
        ("./a.2", "./a.2"),
        ("38.864-deep", "38.864-deep"),
        ("10:50:10", "10:50:10"),
    ],
)
def test_a_value_is_read_as_meant(text, value):
    assert repr(parse_assignments([f"key={text}"])["key"]) == repr(value)
