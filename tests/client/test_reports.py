import csv
import itertools
import json
from pathlib import Path

import openpyxl
import pytest

import haulplan
from haulplan import v1
from haulplan._reporting.charts import Axis
from tests.support.browser import chromium
from tests.support.days import day, fleet

FORMATS = Path(__file__).parents[1] / "formats" / "1"
NAMES = {"S1": "<img src=x onerror=alert(1)>", "S2": '=HYPERLINK("x")\x1b[2J', "P1": "北郊处理厂"}


@pytest.fixture(scope="module")
def plan(client, small):
    scenario = v1.Scenario.FromString(small.SerializeToString())
    scenario.name = "</title><script>alert(1)</script>"
    for site in scenario.sites:
        site.id = NAMES.get(site.id, site.id)
    return client.plan(scenario, gap=0.1)


@pytest.fixture(scope="module")
def open_report(tmp_path_factory):
    with chromium() as browser:

        def open_report(result):
            haulplan.write_report(result, path := tmp_path_factory.mktemp("report") / "report.html")
            page, troubles = browser.new_page(offline=True), []
            page.on("console", lambda message: troubles.append(message.text))
            page.on("pageerror", troubles.append)
            page.on("request", lambda request: request.url == path.as_uri() or troubles.append(request.url))
            page.goto(path.as_uri())
            assert troubles == []
            return page

        yield open_report


def test_a_plans_page_has_every_figure_and_names_stay_text(open_report, plan):
    page = open_report(plan)
    headings = page.locator("h2").all_inner_texts()
    assert {"Gap against time", "Tonnes", "Loaded trips by fleet", "Every truck's day", "Bays in use"} <= set(headings)
    assert page.locator("script, img").count() == 0
    assert page.locator("h1").inner_text().endswith("</title><script>alert(1)</script>")
    assert NAMES["P1"] in page.locator(".map .name").all_text_contents()
    assert page.locator(".lane").count() == len(plan.trucks) + len(plan.scenario.sites) - 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "design",
            ["These fees cut pollution by", "Pareto front", "Cleanest plan (high point)", "Before:", "After:", "2.99"],
        ),
        ("evaluation", ["Against the market fee", "Before:", "After:"]),
        ("sweep", ["2 cases", "Pollution", "Fee revenue and profit"]),
    ],
)
def test_a_studys_page(open_report, name, words):
    text = open_report(haulplan.read_result(FORMATS / f"{name}.json")).locator("body").inner_text()
    assert [word for word in words if word not in text] == []


def test_run_sheets_add_up_and_hold_no_formula(plan, tmp_path):
    haulplan.export(plan, path := tmp_path / "runs.csv")
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    assert sum(float(row["tonnes"]) for row in rows if row["action"] == "load") == plan.totals.tonnes
    assert sum(float(row["km"] or 0) for row in rows) == pytest.approx(
        plan.totals.loaded_km + plan.totals.empty_km, abs=0.2
    )
    assert '\'=HYPERLINK("x")\\x1b[2J' in {row["site"] for row in rows}

    haulplan.export(plan, path := tmp_path / "runs.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}


def test_a_designs_fees_stay_numbers(tmp_path):
    design = haulplan.read_result(FORMATS / "design.json")
    design.recommended.scheme.fees[0].fee_per_tonne = -1.5
    haulplan.export(design, path := tmp_path / "fees.csv")
    assert path.read_text("utf-8-sig").splitlines()[1:] == ["Pnear,diesel,,-1.5", "Pfar,diesel,,2.99"]


def test_flows_are_lines_between_their_sites(plan, tmp_path):
    haulplan.export(plan, path := tmp_path / "flows.geojson")
    features = json.loads(path.read_text())["features"]
    points = {f["properties"]["id"]: f["geometry"]["coordinates"] for f in features if "id" in f["properties"]}
    lines = [feature for feature in features if feature["geometry"]["type"] == "LineString"]
    assert points["depot"] == [104.27, 30.56]
    assert sum(line["properties"]["tonnes"] for line in lines) == plan.totals.tonnes
    assert all(line["geometry"]["coordinates"][0] == points[line["properties"]["from_site_id"]] for line in lines)


def test_charging_and_breaks_show_in_run_sheets_and_on_the_page(client, open_report, tmp_path):
    rest = v1.DriverBreak(minutes=10, start="08:10", end="09:00")
    sites = {"S": {"tonnes": 20}, "P": {"chargers": 1, "charge_km_per_hour": 15}}
    plan = client.plan(
        day(
            sites,
            [fleet("electric", range_km=20, driver_break=rest, cost_per_paid_hour=6)],
            intervals=11,
            enforce_range=True,
        ),
        gap=0,
    )
    haulplan.export(plan, path := tmp_path / "runs.csv")
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    assert [sum(float(row[name] or 0) for row in rows) for name in ("charge_minutes", "break_minutes")] == [20, 10]
    assert (rows[0]["range_on_leaving_km"], rows[-1]["range_on_arrival_km"]) == ("20.0", "0.0")
    text = open_report(plan).locator("body").inner_text()
    assert [words for words in ("Charge through the day", "Chargers in use", "1 truck (") if words not in text] == []


def test_no_two_names_on_a_map_overlap(client, open_report, chengdu):
    names = open_report(client.plan(chengdu, gap=0.2)).locator(".map").first.locator(".name").all()
    boxes = [
        name.evaluate("name => { const {x, y, width} = name.getBBox(); return [x, y, x + width]; }") for name in names
    ]
    assert len(boxes) > 25
    assert not any(a[0] < b[2] and b[0] < a[2] and abs(a[1] - b[1]) < 9 for a, b in itertools.combinations(boxes, 2))


def test_an_axis_runs_little_beyond_its_data():
    axis = Axis("Subsidy", [-50, 31_000], 0, 100)
    assert axis.at(-50) < 5 < 95 < axis.at(31_000)
