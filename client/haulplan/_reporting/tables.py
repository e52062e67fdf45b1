"""The small tables of a summary, with their figures already formatted."""

from dataclasses import dataclass

from haulplan import v1


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the rest figures."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1


def figures_table(columns: dict[str, v1.Totals], scenario: v1.Scenario) -> Table:
    """One or more days' totals, side by side."""
    money = f" ({scenario.currency})" if scenario.currency else ""
    lines = {
        "pollution": "Pollution index",
        "diesel_litres": "  of which diesel (litres)",
        "processing_pollution": "  of which processing",
        "co2_kg": "CO2 from diesel (kg)",
        "profit": f"Carrier's profit{money}",
        "haulage_revenue": "  haulage earned",
        "fixed_cost": "  trucks' fixed costs",
        "driving_cost": "  driving costs",
        "fee_revenue": "  fees paid to facilities",
        "diesel_trucks": "Diesel trucks",
        "electric_trucks": "Electric trucks",
        "diesel_tonnes": "Tonnes by diesel",
        "electric_tonnes": "Tonnes by electric",
        "production_to_processing_tonnes": "Tonnes to facilities",
        "production_to_backfill_tonnes": "Tonnes straight to backfill",
        "processing_to_backfill_tonnes": "Tonnes from facilities to backfill",
    }
    rows = [
        [label, *(f"{getattr(totals, name):z,.0f}" for totals in columns.values())] for name, label in lines.items()
    ]
    return Table("The day in figures", ["", *columns], rows)


def fee_table(scheme: v1.Scheme, scenario: v1.Scenario) -> Table:
    """A row for each facility and waste type, and a column for each fleet."""
    fleets = list(dict.fromkeys(fee.fleet_id for fee in scheme.fees))
    is_typed = any(fee.waste_type for fee in scheme.fees)
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for fee in scheme.fees:
        decimals = max(2, len(f"{fee.fee_per_tonne:.5f}".rstrip("0").partition(".")[2]))
        rows.setdefault((fee.site_id, fee.waste_type), {})[fee.fleet_id] = f"{fee.fee_per_tonne:z,.{decimals}f}"
    market = scenario.prices.market_fee_per_tonne
    return Table(
        f"Fees, {scenario.currency or 'money'} a tonne (the market fee is {market:g}; below 0 the carrier is paid)",
        ["Facility", *["Waste"] * is_typed, *fleets],
        [
            [site, *[waste] * is_typed, *(fees.get(fleet, "") for fleet in fleets)]
            for (site, waste), fees in rows.items()
        ],
        1 + is_typed,
    )


def sweep_label(sweep: v1.Sweep) -> str:
    """What a sweep varies."""
    return "Highest fee" if sweep.HasField("fee_range") else f"Trucks in fleet {sweep.fleet_size.fleet_id}"


def cases_table(sweep: v1.Sweep) -> Table:
    """A row for each case of a sweep that has a plan."""
    rows = []
    for row in (row for row in sweep.rows if row.HasField("recommended")):
        figures, totals = row.recommended.indicators, row.recommended.plan.totals
        amounts = (f"{amount:z,.0f}" for amount in (figures.subsidy, totals.fee_revenue, totals.profit))
        rows.append([f"{row.value:g}", f"{figures.pollution:,.0f}", f"{figures.pollution_reduction:z.1%}", *amounts])
    header = [sweep_label(sweep), "Pollution", "Cut", "Subsidy", "Fee revenue", "Carrier's profit"]
    return Table("Cases", header, rows)


def leftovers_table(plan: v1.Plan) -> Table:
    """The sites that a plan leaves short."""
    left = [
        [balance.site_id, balance.waste_type, f"{balance.listed_tonnes:,.1f}", f"{balance.unserved_tonnes:,.1f}"]
        for balance in plan.balances
        if balance.unserved_tonnes
    ]
    return Table("What is left", ["Site", "Waste", "Listed t", "Left t"], left, 2)
