"""A scenario's sites, fleets and distances as a workbook that imports again."""

from collections.abc import Iterable
from pathlib import Path

from haulplan import v1
from haulplan._files.disk import FilePath, write_bytes
from haulplan._files.spreadsheets import Row, workbook_bytes

_SITE_NUMBERS = ("tonnes", "trucks_per_interval", "pollution_per_tonne", "stock_tonnes", "capacity_tonnes")
_FLEET_FIELDS = ("truck_count", "payload_tonnes", "empty_tonnes", "fixed_cost", "cost_per_driving_hour", "depot_id")


def write_workbook(scenario: v1.Scenario, path: FilePath) -> None:
    """Prices, rules and the horizon have no sheet; import the workbook with the scenario as `like` to keep them."""
    sheets = {"sites": _sites(scenario), "fleets": _fleets(scenario)}
    if scenario.travel.rows:
        sheets["distances"] = _distances(scenario)
    write_bytes(Path(path), workbook_bytes(sheets))


def _spans(spans: Iterable[v1.TimeSpan]) -> str:
    return "; ".join(f"{span.start}-{span.end}" for span in spans)


def _sites(scenario: v1.Scenario) -> list[Row]:
    wastes = sorted({waste for site in scenario.sites for waste in site.tonnes_by_waste_type})
    header = ["id", "name", "kind", "latitude", "longitude", *_SITE_NUMBERS, *(f"tonnes:{waste}" for waste in wastes)]
    rows: list[Row] = [[*header, "accepted_waste_types", "opening_hours", "allowed_fleet_ids"]]
    for site in scenario.sites:
        given = {field.name: value for field, value in site.ListFields()}
        if site.kind == v1.SiteKind.SITE_KIND_PROCESSING:
            given["pollution_per_tonne"] = site.pollution_per_tonne
        place = (site.location.latitude, site.location.longitude) if site.HasField("location") else (None, None)
        rows.append(
            [
                *(site.id, site.name, v1.SiteKind.Name(site.kind).removeprefix("SITE_KIND_").lower(), *place),
                *map(given.get, _SITE_NUMBERS),
                *map(dict(site.tonnes_by_waste_type).get, wastes),
                *("; ".join(site.accepted_waste_types), _spans(site.opening_hours), "; ".join(site.allowed_fleet_ids)),
            ]
        )
    return rows


def _fleets(scenario: v1.Scenario) -> list[Row]:
    rows: list[Row] = [["id", "powertrain", *_FLEET_FIELDS, "shift", "range_km"]]
    for fleet in scenario.fleets:
        powertrain = v1.Powertrain.Name(fleet.powertrain).removeprefix("POWERTRAIN_").lower()
        shift = _spans([fleet.shift] if fleet.HasField("shift") else [])
        rows.append(
            [fleet.id, powertrain, *(getattr(fleet, name) for name in _FLEET_FIELDS), shift, fleet.range_km or None]
        )
    return rows


def _distances(scenario: v1.Scenario) -> list[Row]:
    ids = [site.id for site in scenario.sites]
    closed = {(pair.from_site_id, pair.to_site_id) for pair in scenario.travel.unreachable}
    rows: list[Row] = [["km", *ids]]
    for row in scenario.travel.rows:
        cells = zip(ids, row.distances_km, strict=False)
        rows.append(
            [row.from_site_id, *("unreachable" if (row.from_site_id, to) in closed else km for to, km in cells)]
        )
    return rows
