"""Sites from the rows of a table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from haulplan import v1
from haulplan._files.text import some
from haulplan._importing import advice
from haulplan._importing.geojson import FEATURE
from haulplan._importing.locations import Metres, has_places, read_places
from haulplan._importing.mapping import ImportMapping
from haulplan._importing.record import Fields, Record, given
from haulplan._importing.sheets import as_text
from haulplan._importing.table import Table
from haulplan._importing.vocabulary import KINDS, TOTALS, plain
from haulplan.errors import FileError

Kind = v1.SiteKind
KIND_NAMES = "depot, production, backfill, processing or charging"
DAYS_A_YEAR = 365
_NUMBERS = (
    "pollution_per_tonne",
    "stock_tonnes",
    "service_minutes",
    "haulage_per_tonne",
    "market_fee_per_tonne",
    "charge_km_per_hour",
)
# Spreadsheets are often filled with zeros where a column does not apply.
_KINDS_WITH_FIELD = {
    "stock_tonnes": (Kind.SITE_KIND_PROCESSING,),
    "capacity_tonnes": (Kind.SITE_KIND_BACKFILL, Kind.SITE_KIND_PROCESSING),
    "haulage_per_tonne": (Kind.SITE_KIND_PRODUCTION, Kind.SITE_KIND_PROCESSING),
    "market_fee_per_tonne": (Kind.SITE_KIND_BACKFILL, Kind.SITE_KIND_PROCESSING),
}


@dataclass
class ListedSite:
    """A site's fields for one day, and the dates between which it is open, if its list has them."""

    record: Record
    fields: Fields
    metres: Metres | None
    opens: date
    closes: date

    @property
    def is_unplaced_feature(self) -> bool:
        """Whether it comes from GeoJSON, and has no geometry."""
        return self.record.table.sheet.row_word == FEATURE and "location" not in self.fields


class SiteList:
    """One file's table of sites."""

    def __init__(
        self, path: Path, table: Table, mapping: ImportMapping, file_kind: str | None, notes: list[str]
    ) -> None:
        self.path, self.table, self._mapping, self._notes = path, table, mapping, notes
        self._kinds = KINDS | {plain(value): kind_named(kind) for value, kind in mapping.kinds.items()}
        self._file_kind = kind_named(file_kind) if file_kind else None
        self._id_field = "id" if "id" in table.columns else "name"
        self._records = self._without_totals(list(table.records()))

    def problems(self, *, needs_places: bool) -> list[tuple[str, list[str]]]:
        """What keeps the list from being read, each with the options that might mend it."""
        table, label, found = self.table, self.table.sheet.label, []
        if self._id_field not in table.columns:
            found.append(
                (
                    f"{label}: Found no column of ids. Expected a header with id or name.",
                    advice.column_options(table, "id"),
                )
            )
        kinds = {self._file_kind, *(self._kinds.get(plain(record.text("kind"))) for record in self._records)}
        has_amounts = any(field.partition(":")[0] == "tonnes" for field in table.columns)
        if self._file_kind is None and "kind" not in table.columns:
            options = self._kind_options()
            found.append((f"{label}: Found no column of kinds. Expected a header with kind: {KIND_NAMES}.", options))
            kinds |= {Kind.SITE_KIND_PRODUCTION} if options[0].endswith("=production") else set()
        elif self._file_kind is None or self._mapping.kinds:
            found += (unknown := self._unknown_kinds())
            kinds |= {Kind.SITE_KIND_PRODUCTION} if unknown else set()  # So that one command mends it all.
        if needs_places and not has_places(table) and table.sheet.row_word != FEATURE:
            options = [*advice.column_options(table, "latitude"), *advice.column_options(table, "longitude")]
            found.append((f"{label}: Found no latitude and longitude. Add them, or distances.", options))
        if not has_amounts and Kind.SITE_KIND_PRODUCTION in kinds and advice.has_numbers(table):
            by_project = ["--per=project"] * ("end_date" in table.columns and self._mapping.per is None)
            found.append(
                (f"{label}: Found no column of tonnes.", [*advice.column_options(table, "tonnes"), *by_project])
            )
        return found

    def read(self, near: Sequence[float] | None, *, is_dated: bool) -> list[ListedSite]:
        """Each site once. A production site may take a row for each waste type."""
        self._drop_sum_of_types()
        self._announce()
        sites: dict[str, ListedSite] = {}
        for record, place in zip(self._records, read_places(self.table, self._records, near, self._notes), strict=True):
            # Dates are read only where they are needed, since a list may have them in any form.
            opens, closes = self._dates(record) if is_dated or self._mapping.per == "project" else (None, None)
            fields = self._fields(record, opens, closes) | given(
                {"location": place if isinstance(place, v1.Location) else None}
            )
            site = ListedSite(
                record, fields, place if isinstance(place, Metres) else None, opens or date.min, closes or date.max
            )
            if (earlier := sites.setdefault(fields["id"], site)) is not site:
                self._merge(earlier, site)
        return list(sites.values())

    def _kind_options(self) -> list[str]:
        """A column of kinds and its values, or else one kind for the whole file."""
        (option,) = advice.column_options(self.table, "kind")
        for index, heading in self.table.unused.items():
            if option == f"--column=kind={heading}":
                return [
                    option,
                    *advice.kind_options([v for v in self.table.values(index) if plain(v) not in self._kinds]),
                ]
        return [f"--kind={self.path.name}={'production' if 'end_date' in self.table.columns else 'KIND'}"]

    def _unknown_kinds(self) -> list[tuple[str, list[str]]]:
        unknown: dict[str, Record] = {}
        for record in self._records:
            if record.text("kind") and plain(record.text("kind")) not in self._kinds:
                unknown.setdefault(record.text("kind"), record)
        if not unknown or self._file_kind is not None:
            return []
        first, *others = unknown
        message = f'"{first}" is not one of {KIND_NAMES}.' + f" Nor is {advice.quoted(others)}." * bool(others)
        return [(str(unknown[first].error("kind", message)), advice.kind_options(list(unknown)))]

    def _without_totals(self, records: list[Record]) -> list[Record]:
        """A row of totals has no place and no kind; and is called so, or has no id and is the sum of those above."""
        kept: list[Record] = []
        for record in records:
            raw = {field: as_text(record.raw(column)) for field, column in self.table.columns.items()}
            is_bare = plain(raw.get("kind", "")) not in self._kinds and not any(
                map(raw.get, ("latitude", "location", "x"))
            )
            is_bare |= raw.get("kind") == "" and plain(raw.get(self._id_field, "")) in TOTALS
            first_words = (plain(as_text(cell).partition(" ")[0]) for cell in record.cells)
            if is_bare and (any(word in TOTALS for word in first_words) or self._is_sum(record, kept, raw)):
                self._notes.append(f"In {self.table.sheet.label}, {record.place} holds totals, and is left out.")
            else:
                kept.append(record)
        return kept

    def _is_sum(self, record: Record, above: list[Record], raw: Mapping[str, str]) -> bool:
        if raw.get(self._id_field) or not (field := next((f for f in raw if f.startswith("tonnes") and raw[f]), None)):
            return False
        return math.isclose(
            record.number_in(field) or 0, sum(each.number_in(field) or 0 for each in above), abs_tol=0.5
        )

    @property
    def _types(self) -> list[str]:
        """The fields of waste types. A person who names the column of tonnes overrules those guessed."""
        columns = self.table.columns
        is_overruled = "tonnes" in columns and columns["tonnes"].is_named
        return [field for field, column in columns.items() if ":" in field and (column.is_named or not is_overruled)]

    def _drop_sum_of_types(self) -> None:
        """A column that is the sum of the others in every row is their total, whatever it is called."""
        columns, types = self.table.columns, self._types
        rows = [[record.number_in(field) or 0 for field in types] for record in self._records]
        for n, field in enumerate(types if len(types) > 2 and "tonnes" not in columns else ()):
            is_sum = all(math.isclose(2 * row[n], sum(row), abs_tol=0.02) for row in rows)
            if is_sum and any(sum(map(bool, row)) > 2 for row in rows) and not columns[field].is_named:
                columns["tonnes"] = columns.pop(field)
                return

    def _announce(self) -> None:
        columns, label = self.table.columns, self.table.sheet.label
        guessed = [field for field in self._types if not (columns[field].is_named or ":" in columns[field].heading)]
        if guessed:
            pairs = some([f'"{columns[field].heading}" is {field.partition(":")[2]}' for field in guessed])
            remedy = "If they are not, name the one to use with --column tonnes=HEADER."
            self._notes.append(f"In {label}, these columns are waste types, and are added up: {pairs}. {remedy}")
        if hidden := [record for record in self._records if record.number in self.table.sheet.hidden_rows]:
            rows = some([f'{record.place} ("{record.text(self._id_field)}")' for record in hidden])
            self._notes.append(f"In {label}, hidden rows are read like the others: {rows}.")
        if self._mapping.per == "year" or any(column.is_yearly for column in columns.values()):
            self._notes.append(
                f"In {label}, a year's amounts are spread over {self._mapping.days or DAYS_A_YEAR:g} days."
            )
        elif self._mapping.per == "project" and any(field.startswith("tonnes") for field in columns):
            over = f"{self._mapping.days:g} days" if self._mapping.days else "the days from its start to its end"
            self._notes.append(f"In {label}, each project's amounts are spread evenly over {over}.")
        elif self._mapping.per is None and "end_date" in columns:
            self._notes.append(
                f"In {label}, amounts are for one day. If they are for a whole project, say --per project."
            )

    def _dates(self, record: Record) -> tuple[date | None, date | None]:
        opens, closes = record.day("start_date"), record.day("end_date")
        if opens and closes and closes < opens:
            raise record.error("end_date", f"{closes} is before the start, {opens}.")
        return opens, closes

    def _daily(self, record: Record, field: str, opens: date | None, closes: date | None) -> float | None:
        """An amount for one day. A capacity that is for no stated period is left as it is."""
        amount, per, days = record.number_in(field), self._mapping.per, self._mapping.days
        if not amount:
            return amount
        if per == "year" or self.table.columns[field].is_yearly:
            return round(amount / (days or DAYS_A_YEAR), 3)
        if per != "project" or (field == "capacity_tonnes" and not (opens and closes)):
            return amount
        if days or (opens and closes):
            return round(amount / (days or ((closes or date.max) - (opens or date.min)).days + 1), 3)
        raise record.error(field, "Is for a whole project, which has no start_date and end_date. Give them, or --days.")

    def _fields(self, record: Record, opens: date | None, closes: date | None) -> Fields:
        if not (site_id := record.text(self._id_field)):
            raise record.error(self._id_field, "Is empty. Every row needs an id.")
        is_own = self._file_kind is None or plain(record.text("kind")) in self._kinds
        kind = record.choice("kind", self._kinds, KIND_NAMES) if is_own else self._file_kind
        site: Fields = {name: record.number_in(name) for name in _NUMBERS} | {
            "id": site_id,
            "name": record.text("name") if record.text("name") not in ("", site_id) else None,
            "kind": kind,
            "tonnes": self._daily(record, "tonnes", opens, closes),
            "capacity_tonnes": self._daily(record, "capacity_tonnes", opens, closes),
            "trucks_per_interval": record.whole_number("trucks_per_interval"),
            "chargers": record.whole_number("chargers"),
            "accepted_waste_types": record.items("accepted_waste_types") or None,
            "allowed_fleet_ids": record.items("allowed_fleet_ids") or None,
            "opening_hours": record.spans("opening_hours") or None,
        }
        site |= {name: site[name] or None for name, kinds in _KINDS_WITH_FIELD.items() if kind not in kinds}
        typed = {field.partition(":")[2]: self._daily(record, field, opens, closes) for field in self._types}
        amounts = {waste: tonnes for waste, tonnes in typed.items() if tonnes}
        if kind != Kind.SITE_KIND_PRODUCTION:
            site["accepted_waste_types"] = (
                site["accepted_waste_types"] or record.items("waste_type") or list(amounts) or None
            )
            site["tonnes"] = site["tonnes"] if site["tonnes"] is not None or not amounts else sum(amounts.values())
            if kind == Kind.SITE_KIND_PROCESSING and site["tonnes"] and site["capacity_tonnes"] is None:
                # A facility needs no tonnes, so those in its row can only be what it takes.
                site["capacity_tonnes"], site["tonnes"] = site["tonnes"], None
                self._notes.append(f'The tonnes of facility "{site_id}" are its capacity for a day.')
            return given(site)

        if amounts and site["tonnes"] and abs(site["tonnes"] - sum(amounts.values())) > 0.01:
            raise record.error("tonnes", f"Is not the sum of the waste types' tonnes, {sum(amounts.values()):g}.")
        if record.has("waste_type") and site["tonnes"] is not None:
            amounts = amounts or {record.text("waste_type"): site["tonnes"]}
        return given(site | ({"tonnes_by_waste_type": amounts, "tonnes": None} if amounts else {}))

    def _merge(self, earlier: ListedSite, site: ListedSite) -> None:
        record, site_id, place = site.record, site.fields["id"], earlier.record.place
        amounts, more = earlier.fields.get("tonnes_by_waste_type"), site.fields.pop("tonnes_by_waste_type", None)
        if not (amounts and more) or amounts.keys() & more.keys():
            raise record.error(self._id_field, f'"{site_id}" is already the id in {place}.')
        if clashes := [name for name, value in site.fields.items() if earlier.fields.setdefault(name, value) != value]:
            raise record.error(clashes[0], f'Gives "{site_id}" another {clashes[0]} than {place} does.')
        amounts |= more


def kind_named(name: str) -> int:
    """The kind of site that a person has named."""
    if plain(name) not in KINDS:
        raise FileError(f'"{name}" is not a kind of site. Give {KIND_NAMES}.')
    return KINDS[plain(name)]
