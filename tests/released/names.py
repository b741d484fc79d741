"""Lists the names that the greenran on Python's path offers. A release's list is its names.json:

python -P tests/released/names.py > names.json
"""

import dataclasses
import inspect
import json

from typer.main import get_command

import greenran
from controller.settings import METHODS, Settings
from greenran.cli import app
from greenran.gym import SleepEnv
from greenran.report import write_report
from greenran.report.series import COLUMNS
from simulator.scenario import SHIPPED, Scenario


def offered():
    """`positional` keeps its order. Every other list is a set of names."""
    public = {name: getattr(greenran, name) for name in greenran.__all__}
    classes = {name: public[name] for name in ("Client", "Controller")} | {"SleepEnv": SleepEnv}
    functions = {name: item for name, item in public.items() if not name.endswith("Error")}
    functions |= {"SleepEnv": SleepEnv, "write_report": write_report}
    parameters = {name: inspect.signature(item).parameters.values() for name, item in functions.items()}
    schema = Scenario.model_json_schema()
    return {
        "positional": {
            name: [each.name for each in found if each.kind is each.POSITIONAL_OR_KEYWORD]
            for name, found in parameters.items()
        },
        "names": {
            "greenran": list(public),
            "settings": [field.name for field in dataclasses.fields(Settings)],
            "methods": list(METHODS),
            "scenarios": list(SHIPPED),
            "csv columns": list(COLUMNS),
            "scenario keys": sorted(set(scenario_keys(schema, schema["$defs"]))),
            **{f"{name}()": [each.name for each in found] for name, found in parameters.items()},
            **{name: [key for key in vars(item) if key[0] != "_"] for name, item in classes.items()},
            **{
                f"greenran {name}": [flag for option in command.params for flag in option.opts]
                for name, command in get_command(app).commands.items()
            },
        },
    }


def scenario_keys(schema, tables, prefix=""):
    for inner in (tables.get(schema.get("$ref", "").rpartition("/")[2]), schema.get("items")):
        yield from scenario_keys(inner, tables, prefix) if inner else ()
    for inner in schema.get("anyOf", ()):
        yield from scenario_keys(inner, tables, prefix)
    for key, inner in schema.get("properties", {}).items():
        yield prefix + key
        yield from scenario_keys(inner, tables, f"{prefix}{key}.")


if __name__ == "__main__":
    print(json.dumps(offered(), indent=1))
