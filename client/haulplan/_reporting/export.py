"""Run sheets and fee tables for spreadsheets, and flows for maps."""

import json
from pathlib import Path
from typing import Literal

from haulplan import v1
from haulplan._files.disk import FilePath, write_bytes
from haulplan._files.json_files import AnyResult, featured_plan
from haulplan._files.spreadsheets import Row, csv_bytes, workbook_bytes
from haulplan.errors import FileError

TableName = Literal["run-sheets", "fees", "flows", "cases"]


def export(result: AnyResult, path: FilePath, *, table: TableName | None = None) -> None:
    """Writes .csv, .xlsx or .geojson, by the path's ending.

    A workbook gets every table unless one is named. A CSV file gets a plan's run sheets, a design's or an
    evaluation's fees, or a sweep's cases. GeoJSON gets the flows and the sites.
    """
    target, plan = Path(path), featured_plan(result)
    suffix = target.suffix.lower()
    if suffix in (".geojson", ".json"):
        if plan is None or table not in (None, "flows"):
            raise FileError("GeoJSON holds the flows of one plan. Write other tables, and sweeps, as .csv or .xlsx.")
        write_bytes(target, json.dumps(_geojson(plan), ensure_ascii=False).encode())
        return
    if suffix not in (".csv", ".xlsx"):
        raise FileError(f"Cannot tell what to write to {target}. End its name in .csv, .xlsx or .geojson.")

    if isinstance(result, v1.Sweep):
        tables = {"cases": _cases(result)}
    else:
        assert plan is not None
        tables = {"run-sheets": _run_sheets(plan), "fees": _fees(plan), "flows": _flows(plan)}
        tables = tables if isinstance(result, v1.Plan) else {"fees": tables["fees"]} | tables
    if table is not None:
        if table not in tables:
            raise FileError(f"This result has no {table}. It has: {', '.join(tables)}.")
        tables = {table: tables[table]}
    write_bytes(target, workbook_bytes(tables) if suffix == ".xlsx" else csv_bytes(next(iter(tables.values()))))


def _run_sheets(plan: v1.Plan) -> list[Row]:
    names = {site.id: site.name for site in plan.scenario.sites}
    only_depot = next((site.id for site in plan.scenario.sites if site.kind == v1.SiteKind.SITE_KIND_DEPOT), "")
    depots = {fleet.id: fleet.depot_id or only_depot for fleet in plan.scenario.fleets}
    rows: list[Row] = [
        ["truck", "fleet", "step", "site", "site_name", "arrive", "leave", "action", "tonnes", "waste_type", "km"]
    ]
    for truck in plan.trucks:
        depot = depots.get(truck.fleet_id, "")
        steps: list[Row] = [[depot, names.get(depot), None, truck.leave_time, "leave depot", None, None, None]]
        for stop in truck.stops:
            action = " and ".join(["tip"] * bool(stop.tipped_tonnes) + ["load"] * bool(stop.loaded_tonnes)) or "call"
            times, tonnes = (stop.arrival_time, stop.departure_time), max(stop.tipped_tonnes, stop.loaded_tonnes)
            steps.append(
                [stop.site_id, names.get(stop.site_id), *times, action, tonnes, stop.waste_type, round(stop.km, 2)]
            )
        home_km = round(truck.km - sum(stop.km for stop in truck.stops), 2)
        steps.append([depot, names.get(depot), truck.return_time, None, "return", None, None, home_km])
        rows += [[truck.id, truck.fleet_id, number, *step] for number, step in enumerate(steps)]
    return rows


def _fees(plan: v1.Plan) -> list[Row]:
    """The fees posted, and the market fee wherever none is."""
    scenario, posted = plan.scenario, {(fee.site_id, fee.fleet_id) for fee in plan.scheme.fees}
    rows: list[Row] = [[fee.site_id, fee.fleet_id, fee.waste_type, fee.fee_per_tonne] for fee in plan.scheme.fees]
    for site in (site for site in scenario.sites if site.kind == v1.SiteKind.SITE_KIND_PROCESSING):
        unposted = [fleet for fleet in scenario.fleets if (site.id, fleet.id) not in posted]
        rows += [[site.id, fleet.id, "", scenario.prices.market_fee_per_tonne] for fleet in unposted]
    return [["site_id", "fleet_id", "waste_type", "fee_per_tonne"], *rows]


_FLOW_FIELDS = ("from_site_id", "to_site_id", "fleet_id", "waste_type", "trips", "tonnes", "km")


def _flows(plan: v1.Plan) -> list[Row]:
    return [_FLOW_FIELDS, *([getattr(flow, name) for name in _FLOW_FIELDS] for flow in plan.flows)]


def _cases(sweep: v1.Sweep) -> list[Row]:
    rows: list[Row] = [["value", "pollution", "pollution_reduction", "subsidy", "fee_revenue", "profit", "statement"]]
    for row in sweep.rows:
        figures, totals = row.recommended.indicators, row.recommended.plan.totals
        numbers = (figures.pollution, figures.pollution_reduction, figures.subsidy, totals.fee_revenue, totals.profit)
        rows.append(
            [row.value, *(round(n, 4) if row.HasField("recommended") else None for n in numbers), row.statement]
        )
    return rows


def _geojson(plan: v1.Plan) -> dict[str, object]:
    sites = [site for site in plan.scenario.sites if site.HasField("location")]
    places = {site.id: [site.location.longitude, site.location.latitude] for site in sites}
    if unplaced := {end for flow in plan.flows for end in (flow.from_site_id, flow.to_site_id)} - places.keys():
        raise FileError(f'Site "{min(unplaced)}" has no location, so its flows cannot be mapped. Export them as .csv.')

    def feature(shape: str, coordinates: object, properties: dict[str, object]) -> dict[str, object]:
        return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}

    features = [
        feature(
            "LineString",
            [places[flow.from_site_id], places[flow.to_site_id]],
            {n: getattr(flow, n) for n in _FLOW_FIELDS},
        )
        for flow in plan.flows
    ]
    for site in sites:
        kind = v1.SiteKind.Name(site.kind).removeprefix("SITE_KIND_").lower()
        features.append(feature("Point", places[site.id], {"id": site.id, "name": site.name, "kind": kind}))
    return {"type": "FeatureCollection", "features": features}
