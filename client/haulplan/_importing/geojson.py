"""A grid of cells from a GeoJSON file: a row for each feature."""

from pathlib import Path
from statistics import fmean
from typing import Any

from haulplan._files.text import some
from haulplan._importing.sheets import Cell, Sheet, tidy
from haulplan._importing.vocabulary import SITE_COLUMNS, plain
from haulplan.errors import FileError

Point = tuple[float, float]
FEATURE = "feature"
_PLACE_FIELDS = ("latitude", "longitude", "location", "x", "y")


def geojson_sheet(document: dict[str, Any], path: Path, notes: list[str]) -> Sheet:
    """An outline stands at its centre. A feature with no geometry keeps any latitude and longitude of its own."""
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise FileError(f"{path} is JSON, but not a GeoJSON FeatureCollection.")
    records, outlines = [], []
    for number, feature in enumerate(features, 1):
        try:
            geometry, properties = feature.get("geometry"), dict(feature.get("properties") or {})
            record = _flat(properties, feature.get("id"))
            if geometry and geometry.get("coordinates", geometry.get("geometries")) != []:
                record["longitude"], record["latitude"] = _centre(geometry)
                outlines += [str(number)] * (geometry["type"] != "Point")
        except (AttributeError, KeyError, IndexError, TypeError, ValueError, ArithmeticError, RecursionError):
            raise FileError(
                f"{path}, feature {number}: Is not a feature with a point, an outline or no geometry."
            ) from None
        records.append(record)
    if outlines:
        notes.append(f"In {path.name}, these features are taken to be at their centres: {some(outlines)}.")
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [[_cell(record.get(key)) for key in header] for record in records]
    return Sheet(str(path), [list(header), *rows], row_word=FEATURE, first_row=0)


def _centre(geometry: dict[str, Any]) -> Point:
    """Longitude and latitude."""
    shape, coordinates = geometry["type"], geometry.get("coordinates", [])
    if shape == "Point":
        return coordinates[0], coordinates[1]
    if shape == "GeometryCollection":
        return _centre(geometry["geometries"][0])
    if shape in ("MultiPoint", "LineString"):
        x, y = _mean(coordinates)
    elif shape == "MultiLineString":
        x, y = _mean([point for line in coordinates for point in line])
    else:
        polygons = {"Polygon": [coordinates], "MultiPolygon": coordinates}[shape]
        # Of several parts the largest, since their common centre may lie in none.
        _, (x, y) = max(_area_and_centre(rings[0]) for rings in polygons)
    return round(x, 7), round(y, 7)


def _mean(points: list[list[float]]) -> Point:
    return fmean(point[0] for point in points), fmean(point[1] for point in points)


def _area_and_centre(ring: list[list[float]]) -> tuple[float, Point]:
    """By the shoelace formula, about the first corner so that rounding stays small."""
    x0, y0 = ring[0][:2]
    corners = [(point[0] - x0, point[1] - y0) for point in ring]
    sides = [(a, b, a[0] * b[1] - b[0] * a[1]) for a, b in zip(corners, [*corners[1:], corners[0]], strict=True)]
    if not (area := sum(cross for _, _, cross in sides) / 2):
        return 0, _mean(ring)
    x, y = (sum((a[axis] + b[axis]) * cross for a, b, cross in sides) / (6 * area) for axis in range(2))
    return abs(area), (x0 + x, y0 + y)


def _flat(properties: dict[str, Any], feature_id: Any) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in properties.items():
        name = SITE_COLUMNS.get(plain(key))
        if isinstance(value, dict) and plain(key) == "tonnesbywastetype":
            flat |= {f"tonnes:{waste}": tonnes for waste, tonnes in value.items()}
        elif name in ("latitude", "longitude"):
            flat[name] = value
        elif name not in _PLACE_FIELDS:
            flat[key] = value
    has_id = any(SITE_COLUMNS.get(plain(key)) == "id" for key in flat)
    return flat if has_id or feature_id is None else flat | {"id": feature_id}


def _cell(value: Any) -> Cell:
    if isinstance(value, list):
        return ";".join(map(str, value))
    if type(value) in (int, float) and abs(value) < 1e15:
        return float(value)
    return tidy("" if value is None else str(value))
