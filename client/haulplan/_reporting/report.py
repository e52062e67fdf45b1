"""A result as one HTML file that needs no network and runs no script."""

from dataclasses import replace
from pathlib import Path

from haulplan import v1
from haulplan._files.disk import FilePath, write_bytes
from haulplan._files.json_files import AnyResult, featured_plan
from haulplan._files.text import printable
from haulplan._reporting import charts
from haulplan._reporting.maps import movement_maps
from haulplan._reporting.summary import summarise
from haulplan._reporting.tables import fee_table
from haulplan._reporting.timelines import bay_use, truck_timeline
from haulplan.errors import FileError


def write_report(result: AnyResult, path: FilePath) -> None:
    """Writes a result as a page with its figures, charts, maps and timelines."""
    import jinja2  # Slow to import.

    scenario, plan = result.scenario, featured_plan(result)
    if not scenario.sites:
        raise FileError(
            "The result carries no scenario. For a plan from elsewhere, use haulplan check SCENARIO PLAN --out FILE."
        )
    summary = summarise(result)
    tables, graphs, maps = list(summary.tables), [], []
    if isinstance(result, v1.Sweep):
        graphs = charts.sweep_charts(result)
    elif isinstance(result, v1.Plan):
        graphs = list(filter(None, [charts.progress_chart(result)]))
        tables += [fee_table(result.scheme, scenario)] * bool(result.scheme.fees)
        maps = list(movement_maps(result, scenario))
    elif plan is not None:
        graphs = [charts.front_chart(result)] if isinstance(result, v1.Design) else []
        sides = {"Before: at the market fee": result.baseline, "After: with these fees": plan}
        maps = [replace(movement_maps(each, scenario)[1], title=title) for title, each in sides.items()]

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("haulplan._reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    timetables = [truck_timeline(plan, scenario), bay_use(plan, scenario)] if plan else []
    page = environment.get_template("report.html").render(
        summary=summary,
        description=scenario.description,
        tables=tables,
        charts=graphs,
        maps=maps,
        timetables=timetables,
    )
    write_bytes(Path(path), page.encode())
