"""Sites and fleets from the rows of a table."""

from typing import Any

from haulplan import v1
from haulplan._importing.sheets import Sheet
from haulplan._importing.table import Record, Table
from haulplan._importing.vocabulary import FLEET_COLUMNS, KINDS, POWERTRAINS, SITE_COLUMNS

_IDENTITY = ("id", "name")
Fields = dict[str, Any]


def site_table(sheets: list[Sheet]) -> Table | None:
    """The first table with an id and a kind."""
    return Table.find(sheets, SITE_COLUMNS, [_IDENTITY, ["kind"]])


def fleet_table(sheets: list[Sheet]) -> Table | None:
    """The first table with an id, a powertrain and a size."""
    return Table.find(sheets, FLEET_COLUMNS, [_IDENTITY, ["powertrain"], ["truck_count", "payload_tonnes"]])


def read_sites(table: Table) -> list[Fields]:
    """Each site's fields, without those that the table leaves open."""
    sites: dict[str, tuple[Record, Fields]] = {}
    for record in table.records():
        site = _site(record)
        first, earlier = sites.setdefault(site["id"], (record, site))
        if earlier is site:
            continue
        # A production site may take a row for each waste type.
        amounts, more = earlier.get("tonnes_by_waste_type"), site.pop("tonnes_by_waste_type", None)
        if not (amounts and more) or amounts.keys() & more.keys():
            raise record.error(_id_column(record), f'"{site["id"]}" is already the id in {first.place}.')
        if clashes := [name for name, value in site.items() if earlier.setdefault(name, value) != value]:
            raise record.error(clashes[0], f'Gives "{site["id"]}" another {clashes[0]} than {first.place} does.')
        amounts |= more
    return [site for _, site in sites.values()]


def read_fleets(table: Table) -> list[Fields]:
    """Each fleet's fields, without those that the table leaves open."""
    fleets: dict[str, Fields] = {}
    for record in table.records():
        shifts = record.spans("shift")
        if len(shifts) > 1:
            raise record.error("shift", "A fleet has one shift. Give each shift a fleet of its own.")
        numbers = ("payload_tonnes", "empty_tonnes", "fixed_cost", "cost_per_driving_hour", "range_km")
        fleet = {name: record.number_in(name) for name in numbers} | {
            "id": _id(record),
            "powertrain": record.choice("powertrain", POWERTRAINS, "diesel or electric"),
            "truck_count": record.whole_number("truck_count"),
            "depot_id": record.text("depot_id") or None,
            "shift": shifts[0] if shifts else None,
        }
        if _id(record) in fleets:
            raise record.error(_id_column(record), f'"{_id(record)}" is already the id of a fleet.')
        fleets[_id(record)] = _given(fleet)
    return list(fleets.values())


def _site(record: Record) -> Fields:
    site: Fields = {
        name: record.number_in(name) for name in ("tonnes", "pollution_per_tonne", "stock_tonnes", "capacity_tonnes")
    }
    site |= {
        "id": _id(record),
        "name": record.text("name") if record.text("name") not in ("", _id(record)) else None,
        "kind": record.choice("kind", KINDS, "depot, production, backfill or processing"),
        "location": _location(record),
        "trucks_per_interval": record.whole_number("trucks_per_interval"),
        "accepted_waste_types": record.items("accepted_waste_types") or None,
        "allowed_fleet_ids": record.items("allowed_fleet_ids") or None,
        "opening_hours": record.spans("opening_hours") or None,
    }
    typed = {name.partition(":")[2]: record.number_in(name) for name in record.table.columns if ":" in name}
    amounts = {waste: tonnes for waste, tonnes in typed.items() if tonnes}
    if site["kind"] != v1.SiteKind.SITE_KIND_PRODUCTION:
        site["accepted_waste_types"] = (
            site["accepted_waste_types"] or record.items("waste_type") or list(amounts) or None
        )
        site["tonnes"] = site["tonnes"] if site["tonnes"] is not None or not amounts else sum(amounts.values())
        # Spreadsheets are often filled with zeros where a column does not apply.
        if site["kind"] != v1.SiteKind.SITE_KIND_PROCESSING:
            site["stock_tonnes"] = site["stock_tonnes"] or None
        return _given(site)

    if amounts and site["tonnes"] and abs(site["tonnes"] - sum(amounts.values())) > 0.01:
        raise record.error("tonnes", f"Is not the sum of the waste types' tonnes, {sum(amounts.values()):g}.")
    if record.has("waste_type") and site["tonnes"] is not None:
        amounts = amounts or {record.text("waste_type"): site["tonnes"]}
    site |= {name: site[name] or None for name in ("stock_tonnes", "capacity_tonnes")}
    return _given(site | ({"tonnes_by_waste_type": amounts, "tonnes": None} if amounts else {}))


def _location(record: Record) -> v1.Location | None:
    latitude, longitude = record.number_in("latitude"), record.number_in("longitude")
    if latitude is None and longitude is None:
        return None
    if latitude is None or longitude is None:
        raise record.error(
            "latitude" if latitude is None else "longitude", "A location needs both latitude and longitude."
        )
    if max(abs(latitude), abs(longitude)) > 180:
        raise record.error(
            "longitude" if abs(longitude) > 180 else "latitude", "Is not in degrees. Give WGS 84 coordinates."
        )
    if abs(latitude) > 90:
        raise record.error("latitude", f"{latitude:g} is beyond a pole. Are latitude and longitude swapped?")
    return v1.Location(latitude=latitude, longitude=longitude)


def _id_column(record: Record) -> str:
    return "id" if "id" in record.table.columns else "name"


def _id(record: Record) -> str:
    if not (name := record.text(_id_column(record))):
        raise record.error(_id_column(record), "Is empty. Every row needs an id.")
    return name


def _given(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if value is not None}
