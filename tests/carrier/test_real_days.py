"""Each rule of a real carrier's day, on a day whose optimum can be worked out by hand. See `shuttle`."""

import pytest

import haulplan
from haulplan import tasks, v1
from tests.support.days import ELECTRIC, day, fleet, plan_of, shuttle, site, stops
from tests.support.solving import solve


def best(scenario, scheme=None):
    return solve(tasks.plan(scenario, scheme, gap=0))


def electric_shuttle(range_km, trucks=1, plant=None, more=None, **options):
    sites = {"S": {"tonnes": 20}, "P": plant or {}} | (more or {})
    return day(sites, [fleet("electric", trucks, range_km=range_km)], enforce_range=True, **options)


@pytest.mark.parametrize(("range_km", "trucks", "profit"), [(25, 1, 300), (24.999, 2, 240)])
def test_range_holds_to_the_metre(range_km, trucks, profit):
    plan = best(electric_shuttle(range_km, trucks=2))
    assert (len(plan.trucks), plan.totals.profit) == (trucks, profit)


def test_range_is_only_reported_unless_it_is_enforced():
    scenario = electric_shuttle(20)
    scenario.rules.enforce_range = False
    (truck,) = best(scenario).trucks
    assert (truck.exceeds_range, truck.home_range_km) == (True, -5)


def test_a_charger_at_a_site_saves_a_truck():
    (truck,) = best(electric_shuttle(20, trucks=2, plant={"chargers": 1, "charge_km_per_hour": 30})).trucks
    assert sum(stop.charge_intervals for stop in truck.stops) >= 1
    assert min(truck.home_range_km, *(stop.arrival_range_km for stop in truck.stops)) >= 0


def test_a_swap_station_is_worth_its_detour():
    plan = best(electric_shuttle(16, more={"C": {"chargers": 1, "charge_km_per_hour": 1_000}}))
    assert [name for name, _ in stops(plan.trucks[0])] == ["S", "P", "C", "S", "P"]
    assert plan.totals.profit == 290


@pytest.mark.parametrize(
    ("start", "end", "breaks"), [("08:10", "09:00", 2), ("08:00", "09:00", 0), ("08:10", "10:00", 0)]
)
def test_a_break_is_owed_only_by_a_tour_that_spans_it(start, end, breaks):
    rest = v1.DriverBreak(minutes=15, start=start, end=end)
    scenario = shuttle(
        fleets=[fleet(driver_break=rest, cost_per_paid_hour=6, shift=v1.TimeSpan(start="08:00", end="09:50"))]
    )
    site(scenario, "S").opening_hours.extend(
        [v1.TimeSpan(start="08:10", end="08:20"), v1.TimeSpan(start="08:50", end="10:00")]
    )
    plan = best(scenario)
    assert sum(stop.break_intervals for stop in plan.trucks[0].stops) == breaks
    assert plan.totals.wages == 9 + breaks


def test_a_long_stop_holds_its_bay():
    scenario = day({"S": {"tonnes": 20, "service_minutes": 25}, "P": {}}, [fleet(trucks=2)], intervals=9)
    assert sorted(stops(truck) for truck in best(scenario).trucks) == [[("S", 1), ("P", 5)], [("S", 4), ("P", 8)]]


def test_drive_times_beat_the_speed():
    scenario = shuttle(tonnes=10)
    for row in scenario.travel.rows:
        row.minutes.extend(5 * km for km in row.distances_km)
    assert best(scenario).totals.driving_cost == 90


def test_a_lane_beats_the_sites_price_which_beats_the_general_one():
    scenario = shuttle()
    site(scenario, "S").haulage_per_tonne = 30
    assert best(scenario).totals.profit == 400
    scenario.prices.lanes.add(from_site_id="S", to_site_id="P", haulage_per_tonne=40)
    scenario.prices.lanes.add(from_site_id="P", to_site_id="S", toll=7)
    totals = best(scenario).totals
    assert (totals.profit, totals.tolls) == (593, 7)


def test_a_tipping_cost_is_not_the_citys_revenue():
    totals = best(day({"S": {"tonnes": 10}, "D": {"tonnes": 10, "market_fee_per_tonne": 3}})).totals
    assert (totals.tipping_cost, totals.fee_revenue, totals.profit) == (30, 0, 140)


@pytest.mark.parametrize(("ignore_depot_legs", "km"), [(False, 25), (True, 15)])
def test_kilometres_cost_pollute_and_are_charged(ignore_depot_legs, km):
    fleets = [fleet("electric", cost_per_driving_hour=0, cost_per_km=2, pollution_per_km=0.1, co2_kg_per_km=0.5)]
    scheme = v1.Scheme(fleet_charges=[v1.FleetCharge(powertrain=ELECTRIC, per_km=-1, per_truck=4)])
    totals = best(shuttle(fleets=fleets, ignore_depot_legs=ignore_depot_legs), scheme).totals
    assert (totals.driving_cost, totals.co2_kg, totals.fee_revenue) == (2 * km, km / 2, 104 - km)
    assert totals.pollution == pytest.approx(10 + km / 10)


def test_trucks_keep_their_names_and_carriers_their_books():
    fleets = [fleet(truck_ids=["B-4711"], carrier_id="north"), fleet("electric", fixed_cost=99, carrier_id="south")]
    plan = best(shuttle(fleets=fleets))
    assert [truck.id for truck in plan.trucks] == ["B-4711"]
    assert {each.carrier_id: each.profit for each in plan.carrier_totals} == {"north": 300, "south": 0}


def test_a_night_shift_comes_round_within_a_whole_day(client):
    scenario = shuttle(tonnes=10, intervals=144, fleets=[fleet(shift=v1.TimeSpan(start="22:00", end="06:00"))])
    scenario.horizon.start = "00:00"
    site(scenario, "S").opening_hours.add(start="22:00", end="23:00")
    assert best(scenario).totals.profit == 120
    assert client.audit(scenario, plan_of([("S", 133), ("P", 135)])).ok


def no_road(scenario):
    scenario.travel.unreachable.add(from_site_id="S", to_site_id="P")


def banned(scenario):
    scenario.fleets.append(fleet("electric"))
    site(scenario, "S").allowed_fleet_ids.append("electric")
    site(scenario, "P").allowed_fleet_ids.append("diesel")


def shut_early(scenario):
    site(scenario, "P").opening_hours.add(start="08:00", end="08:20")


def short_range(scenario):
    scenario.rules.enforce_range, scenario.fleets[0].range_km = True, 14


def no_room_to_rest(scenario):
    scenario.horizon.interval_count = 8
    scenario.fleets[0].driver_break.MergeFrom(v1.DriverBreak(minutes=20, start="08:10", end="09:00"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (no_road, r'"S"\]: There is no road from it to P'),
        (banned, "No fleet may enter both"),
        (shut_early, "opening_hours"),
        (short_range, "range"),
        (no_room_to_rest, "break"),
    ],
)
def test_a_day_without_a_plan_names_the_cause(client, change, cause):
    change(scenario := shuttle())
    with pytest.raises(haulplan.NoPlanExistsError, match=cause):
        client.plan(scenario)


def test_the_dispatch_examples_trucks_can_drive_their_tours(client):
    plan = client.plan(haulplan.example("dispatch"), gap=0.2)
    electric = [truck for truck in plan.trucks if truck.fleet_id == "electric"]
    assert electric
    assert all(min(truck.home_range_km, *(stop.arrival_range_km for stop in truck.stops)) > -1e-9 for truck in electric)
