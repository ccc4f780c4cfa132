"""Write a plan's sheets as one HTML file, with no scripts."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from bayes_pp.disk import write_bytes
from bayes_pp.errors import BayesPPError
from bayes_pp.operations.routes.result import Routes, day_and_hour
from bayes_pp.operations.stock.result import StockPlan, station_states
from bayes_pp.plots import colours
from bayes_pp.reading.stations.places import POSITION
from bayes_pp.report.sheet.drawing import WIDTH, Frame, framed, spread
from bayes_pp.wording import plural

DEPOT = ""  # No station has this id.


def write_sheet(plan: Routes | StockPlan, path: str | Path) -> None:
    """Write an offline page of a plan, for a crew to print or to open on a phone.

    Every printed page carries the plan's day and hour.

    Parameters
    ----------
    plan : Routes or StockPlan
        Routes get a map of all the vans, and then a sheet for each, with its own map and its
        stops. A stock plan gets a map and a list of the stations for each day.
    path : str or Path
        The file to write, whose name ends in ``.html``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> hours = np.random.default_rng(0).uniform(0, 24 * 35, 700)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    >>> trips = trips.assign(start_station=["A", "B"] * 350, end_station=["B", "A"] * 350)
    >>> plan = bp.stock(bp.read_trips(trips), at="5:00", docks=12, workers=1, progress=False)
    >>> bp.write_sheet(plan, "tonight.html")
    """
    check_sheet(Path(path))
    if isinstance(plan, Routes):
        name, content = "routes.html", _routes(plan)
    elif isinstance(plan, StockPlan):
        name, content = "stock.html", _stock(plan)
    else:
        raise BayesPPError(f"Expected the result of routes or stock, not a {type(plan).__name__}.")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_pp.report.sheet"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(plural=plural, clock=lambda time: f"{time.hour}:{time.minute:02d}")
    environment.globals.update(width=WIDTH, colours=colours, day_and_hour=day_and_hour)
    page = environment.get_template(name).render(content, sentences=plan.describe())
    write_bytes(Path(path), page.encode(errors="replace"))


def check_sheet(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in (".html", ".htm"):
        raise BayesPPError(f"{path}: a sheet is a web page. End its name with .html.")


def _routes(routes: Routes) -> dict[str, Any]:
    depot = pd.DataFrame([routes.depot], [DEPOT], POSITION)
    places = pd.concat([depot, routes.stations[POSITION]])
    table = routes.table.join(routes.stations[["bikes"]].astype("Int64"), on="station")
    whole = framed(places, pd.Index([DEPOT, *table["station"]]) if len(table) else None)
    vans: list[dict[str, Any]] = []
    for van, facts in routes.vans[routes.vans["stops"] > 0].to_dict("index").items():
        stops = table[table["van"] == van]
        path = pd.Index([DEPOT, *stops["station"], DEPOT])
        own = framed(places, path)
        vans.append(
            facts
            | {
                "number": van,
                "colour": colours.TYPES[len(vans) % len(colours.TYPES)],
                "rows": stops.to_dict("records"),
                "frame": own,
                "line": _points(own, path),
                "marks": _marks(own, stops),
                "overview": _points(whole, path),
            }
        )
    # A van's number goes at its farthest stop, where the routes have parted.
    tips = [
        max(v["overview"], key=lambda p: np.hypot(*(p - v["overview"][0]))) for v in vans if whole
    ]
    return {
        "routes": routes,
        "start": routes.start,
        "vans": vans,
        "frame": whole,
        "depot": DEPOT,
        "tips": spread(np.array(tips), whole.height) if whole and tips else [],
    }


def _points(frame: Frame | None, path: pd.Index) -> np.ndarray:
    return np.zeros((0, 2)) if frame is None else frame.points.reindex(path).dropna().to_numpy()


def _marks(frame: Frame | None, stops: pd.DataFrame) -> list[dict[str, Any]]:
    """Each stop's true point, and where its number is drawn."""
    if frame is None or (stops := stops.join(frame.points, on="station", how="inner")).empty:
        return []
    x, y = spread(stops[["x", "y"]].to_numpy(), frame.height).T
    return stops.assign(mark_x=x, mark_y=y).to_dict("records")


def _stock(plan: StockPlan) -> dict[str, Any]:
    frame, days = framed(station_states(plan)), []
    table = plan.summary().dropna(subset="target")
    for day, rows in table.groupby("day"):
        counted = "move" in rows and bool(rows["move"].notna().any())
        rows = rows.assign(move=rows["move"].fillna(0) if counted else 0)
        rows = rows.assign(label=rows["name"].where(rows["name"] != "", rows["station"]))
        rows = rows.sort_values("label", key=lambda labels: labels.str.casefold())
        if frame is not None:
            rows = rows.join(frame.points, on="station")
        records = rows.astype(object).where(rows.notna(), None).to_dict("records")
        days.append(
            {
                "start": day + pd.Timedelta(minutes=round(60 * plan.at)),
                "counted": counted,
                "rows": records,
                "visits": sorted((r for r in records if r["move"]), key=lambda r: -r["saved"]),
            }
        )
    return {"start": days[0]["start"], "days": days, "frame": frame, "hours": plan.hours}
