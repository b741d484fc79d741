"""Reads the points of a map, GeoJSON or KML, as a table whose first two columns are their coordinates."""

import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from protocol.errors import InputError
from simulator.files.opening import open_input
from simulator.files.rows import Row
from simulator.files.text import MAX_TEXT_BYTES

_Point = tuple[list[Any], dict[str, Any]]  # its coordinates and its properties
_MOST_PROPERTIES = 1000


class MapPoints(NamedTuple):
    header: list[str]
    rows: list[Row]  # counted from 1


def read_kmz(path: Path, notes: list[str]) -> MapPoints:
    """A zipped KML file."""
    try:
        with open_input(path) as file, zipfile.ZipFile(file) as archive:
            name = next((name for name in archive.namelist() if name.lower().endswith(".kml")), "doc.kml")
            data = archive.open(name).read(MAX_TEXT_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"it is not a KMZ file, or is damaged: {str(error)!r:.100}") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"its map has over {MAX_TEXT_BYTES:,} bytes, the limit for text")
    return _table(*_kml(data), notes)


def read_map(text: str, notes: list[str]) -> MapPoints | None:
    """None if the text is neither format."""
    if re.match(r'\s*(\[\s*)?\{\s*"', text) or '"FeatureCollection"' in text:
        return _table(*_geojson(text), notes)
    if re.match(r"\s*<", text) and re.search(r"<(\w+:)?kml\b", text):
        return _table(*_kml(text.lstrip()), notes)
    return None


def _table(points: list[_Point | None], axes: list[str], notes: list[str]) -> MapPoints:
    """`points` has None for each other shape."""
    found = [point for point in points if point is not None]
    if not found:
        raise InputError("it holds no points; export each site as a point")
    if others := len(points) - len(found):
        notes.append(f"Shapes of the sites' map that are not points, and are left out: {others}.")
    names = list(dict.fromkeys(name for _, properties in found for name in properties))[:_MOST_PROPERTIES]
    rows = []
    for number, (coordinates, properties) in enumerate(found, 1):
        values = [*coordinates, None, None][:2] + [properties.get(name) for name in names]
        rows.append(Row(number, ["" if value is None else str(value).strip() for value in values]))
    return MapPoints(axes + names, rows)


def _geojson(text: str) -> tuple[list[_Point | None], list[str]]:
    try:
        root = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    points: list[_Point | None] = []
    try:
        for feature in [root] if root["type"] == "Feature" else root["features"]:
            shape, properties = feature["geometry"] or {"type": None}, dict(feature.get("properties") or {})
            if shape["type"] == "Point":
                points.append((list(shape["coordinates"]), properties))
            elif shape["type"] == "MultiPoint":
                points += [(list(each), properties) for each in shape["coordinates"]]
            else:
                points.append(None)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "it is JSON, but not GeoJSON's collection of features; export that, or CSV"
        ) from None
    code = re.search(r"EPSG\W+(?:[\d.]+[:/])?(\d+)", str(root.get("crs")), re.I)  # as files before 2016 may
    return points, [f"{axis} (EPSG:{code[1]})" for axis in "xy"] if code else ["longitude", "latitude"]


def _kml(text: str | bytes) -> tuple[list[_Point | None], list[str]]:
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"it is not valid KML: {error}") from None
    return [_placemark(mark) for mark in root.iterfind(".//{*}Placemark")], ["longitude", "latitude"]


def _placemark(mark: ElementTree.Element) -> _Point | None:
    point = mark.find(".//{*}Point")
    if point is None:
        return None
    coordinates = point.findtext("{*}coordinates", "").split(",")
    properties = {"name": mark.findtext("{*}name")}
    if len(coordinates) > 2 and point.findtext("{*}altitudeMode", "").strip() == "relativeToGround":
        properties["height"] = coordinates[2]
    for data in mark.iterfind(".//{*}Data"):
        properties[data.get("name", "")] = data.findtext("{*}value")
    for data in mark.iterfind(".//{*}SimpleData"):
        properties[data.get("name", "")] = data.text
    return coordinates, properties
