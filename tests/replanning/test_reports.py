"""A re-plan goes on from what a dispatcher says, wherever the old plan put the truck."""

import pytest

import haulplan
from haulplan import v1
from tests.support.days import day, fleet, plan_of, shuttle, stops, two_plants
from tests.support.servers import run

TWO_LOADS = [("S", 1), ("P", 3), ("S", 5), ("P", 7)]


def replanned(client, scenario, old, at, **facts):
    plan = client.replan(scenario, old, at=at, reports=[v1.TruckReport(truck_id="t1", **facts)], gap=0)
    assert client.audit(scenario, plan).ok
    return plan


def served(truck):
    return [(stop.site_id, stop.arrival_interval) for stop in truck.stops if not stop.HasField("waypoint")]


def test_a_late_truck_goes_on_when_it_is_free(client):
    plan = replanned(client, shuttle(), plan_of(TWO_LOADS), "08:20", site_id="S", free_at="08:50", loaded=True)
    assert served(plan.trucks[0])[-3:] == [("P", 6), ("S", 8), ("P", 10)]
    assert plan.totals.loads == 2


def test_a_truck_that_tipped_elsewhere_is_counted_there(client):
    old = plan_of([("S", 1), ("Pnear", 3), ("S", 5), ("Pnear", 7)])
    plan = replanned(client, two_plants(), old, "08:30", site_id="Pfar", free_at="08:50", loaded=False)
    assert {each.site_id: each.hauled_tonnes for each in plan.balances} == {"S": 20, "Pnear": 10, "Pfar": 10}


def test_a_truck_that_has_not_left_starts_later(client):
    plan = replanned(client, shuttle(), plan_of(TWO_LOADS), "08:10", site_id="Y", free_at="08:40")
    assert stops(plan.trucks[0]) == [(name, interval + 4) for name, interval in TWO_LOADS]


def test_a_truck_with_less_range_than_planned_is_sent_to_charge(client):
    sites = {"S": {"tonnes": 20}, "P": {"chargers": 1, "charge_km_per_hour": 60}}
    scenario = day(sites, [fleet("electric", range_km=30, cost_per_paid_hour=6)], enforce_range=True)
    old = plan_of(TWO_LOADS, fleet_id="electric")
    assert client.audit(scenario, old).ok
    (truck,) = replanned(client, scenario, old, "08:20", range_left_km=6).trucks
    assert sum(stop.charge_intervals for stop in truck.stops) == 2
    assert truck.home_range_km == pytest.approx(6)


@pytest.mark.parametrize(("break_taken", "breaks"), [(True, 0), (False, 1)])
def test_a_driver_who_has_had_the_break_gets_no_other(client, break_taken, breaks):
    rest = v1.DriverBreak(minutes=10, start="08:10", end="09:00")
    scenario = shuttle(fleets=[fleet(driver_break=rest, cost_per_paid_hour=6)])
    old = plan_of([("S", 1), ("P", 3), ("S", 6), ("P", 8)])
    old.trucks[0].stops[1].break_intervals = 1
    (truck,) = replanned(client, scenario, old, "08:20", break_taken=break_taken).trucks
    assert sum(stop.break_intervals for stop in truck.stops) == breaks


@pytest.mark.parametrize(
    ("facts", "complaint"),
    [
        ({"site_id": "Q"}, "site_id"),
        ({"free_at": "soon"}, "free_at"),
        ({"range_left_km": -1}, "range_left_km"),
        ({"site_id": "P", "loads_tipped": 9}, "only 2"),
    ],
)
def test_a_report_that_cannot_be_is_named(client, facts, complaint):
    with pytest.raises(haulplan.InvalidInputError, match=complaint):
        replanned(client, shuttle(), plan_of(TWO_LOADS), "08:20", **facts)


def test_the_command_line_takes_reports(grpc_addr, saved, tmp_path):
    files = saved(shuttle(), "day.json"), saved(plan_of(TWO_LOADS), "old.json")
    flags = "--at", "08:20", "--server", grpc_addr, "--out", tmp_path / "new.json"
    assert run("replan", *files, *flags, "--report", "t1", "site=S,free=08:50,loaded=yes").returncode == 0
    assert served(haulplan.read_plan(tmp_path / "new.json").trucks[0])[-1] == ("P", 10)
    assert "not 'where=S'" in run("replan", *files, *flags, "--report", "t1", "where=S").stderr
