"""``bayes-pp routes``."""

import json
import sys
from pathlib import Path
from typing import Annotated

from bayes_pp.cli import options
from bayes_pp.cli.options import option
from bayes_pp.cli.output import write_table
from bayes_pp.cli.stock import Planning, plans_stock


@plans_stock
def routes(
    folder: options.Folder,
    vans: Annotated[int, option("--vans", "N", "How many vans. Default: 1.")] = 1,
    van_capacity: Annotated[int, option("--van-capacity", "N", "Bikes. Default: 20.")] = 20,
    shift_hours: Annotated[
        float, option("--shift-hours", "H", "From --at until the vans are back. Default: 3.")
    ] = 3,
    depot: Annotated[
        str | None,
        option("--depot", "LAT,LON", "Or a station's id. Default: the middle of the stations."),
    ] = None,
    *,
    planning: Planning,
    stop_minutes: Annotated[float, option("--stop-minutes", "M", "A stop. Default: 4.")] = 4,
    bike_minutes: Annotated[
        float, option("--bike-minutes", "M", "Loading or unloading a bike. Default: 0.5.")
    ] = 0.5,
    speed: Annotated[float, option("--speed", "KM/H", "The vans' speed. Default: 20.")] = 20,
    detour: Annotated[
        float, option("--detour", "X", "The road over the straight line. Default: 1.3.")
    ] = 1.3,
    travel_times: Annotated[
        Path | None, option("--travel-times", "FILE", "A routing engine's matrix, in minutes.")
    ] = None,
    effort: Annotated[float, option("--effort", "X", "Search X times as long. Default: 1.")] = 1,
    seed: Annotated[int, option("--seed", "N", "For the search. Default: 0.")] = 0,
    out: Annotated[
        Path | None,
        option("--out", "FILE", "Write the stops here, as CSV or, if so named, .geojson."),
    ] = None,
    sheet: Annotated[
        Path | None, option("--sheet", "FILE", "Write a map and each van's sheet, as HTML.")
    ] = None,
) -> None:
    """Choose the vans' stops and the bikes to move, from the current status."""
    from bayes_pp.disk import write_bytes
    from bayes_pp.operations.routes.planning import routes as make_routes
    from bayes_pp.report.sheet.page import check_sheet, write_sheet

    check_sheet(sheet)
    results, plan = planning.plan(folder)
    found = make_routes(
        plan,
        vans=vans,
        van_capacity=van_capacity,
        shift_hours=shift_hours,
        depot=depot,
        stop_minutes=stop_minutes,
        bike_minutes=bike_minutes,
        speed=speed,
        detour=detour,
        travel_times=travel_times,
        effort=effort,
        seed=seed,
    )
    if out is not None and out.suffix.lower() in (".geojson", ".json"):
        write_bytes(out, json.dumps(found.geojson(), allow_nan=False).encode())
    else:
        write_table(found.summary(), out)
    if sheet is not None:
        write_sheet(found, sheet)
    for outcome in (plan, found):
        planning.keep(results, outcome)
    # With the table on standard output, the words must not get into it.
    print(found, file=sys.stderr if out is None else sys.stdout)
