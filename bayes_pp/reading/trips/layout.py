"""Which column plays which part, from its heading and a sample of its values."""

import re
from collections.abc import Callable
from functools import cache

import pandas as pd
import pyarrow as pa

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.points import point_columns
from bayes_pp.reading.trips.marks import rider_column
from bayes_pp.tables.log import quoted, some
from bayes_pp.tables.numerals import SHORTENED_NUMBER, parse_numbers
from bayes_pp.tables.synonyms import meaning
from bayes_pp.tables.table import Table, heading_key
from bayes_pp.tables.times import (
    DAY,
    HOUR,
    MINUTE,
    MINUTES_AND_SECONDS,
    Form,
    Times,
    parse_clocks,
    parse_times,
)

# Role to position. The roles of the ride's other end begin with "other_".
Layout = dict[str, int]

# A column with no more values than this holds kinds of bike, not their numbers.
BIKE_KINDS = 8
# Two columns hold the same moments if this share of their rows agree.
SAME_MOMENTS = 0.9


def find_layout(table: Table, options: Options) -> Layout:
    """As many roles as can be filled. `missing_role` says whether they are enough."""
    shape = cache(lambda position: time_shape(table.values(position)))
    other = "end" if options.side == "start" else "start"
    layout = _one_end(table, options.side, shape)
    layout |= {f"other_{role}": at for role, at in _one_end(table, other, shape).items()}
    # Without a word for either end, a table is taken for a plain list of the events wanted.
    neutral = _one_end(table, "", shape)
    if "time" not in layout and "other_time" not in layout:
        # But the one time in a row that says where the ride began is its start.
        began = options.side == "end" and layout.keys() & {"other_station", "other_name"}
        prefix = "other_" if began else ""
        layout |= {prefix + role: neutral[role] for role in ("time", "date") if role in neutral}
    if not layout.keys() & {"station", "name", "other_station", "other_name"}:
        layout = {role: at for role, at in neutral.items() if role not in ("time", "date")} | layout
    for role, kinds in {
        "ride": ("ride", "id"),
        "duration": ("duration", "span"),
        "bike": ("bike",),
    }.items():
        found = [at for kind in kinds for at in _columns(table, kind) if at not in layout.values()]
        if found:
            layout[role] = found[0]
    if (rider := rider_column(table)) is not None and rider not in layout.values():
        layout["rider"] = rider
    _apply_flags(layout, table, options, shape)
    for prefix in ("", "other_"):
        if f"{prefix}time" in layout and shape(layout[f"{prefix}time"]) == "clock":
            dates = [at for at in _columns(table, "time", "") if shape(at) == "date"]
            if dates and (prefix == "other_") == (options.side == "end"):
                layout.setdefault(f"{prefix}date", dates[0])
    for role in ("ride", "bike"):
        if role in layout and role not in options.columns and not _tells_apart(table, layout, role):
            del layout[role]
    return layout


def time_shape(values: list[str]) -> str:
    """Whether values are mostly "full" times, a "date", a "clock" time, or none of them ("")."""
    text = pa.array(values, pa.string())
    times = parse_times(text)
    read = times.form >= Form.PLAIN
    if read.sum() > len(values) / 2:
        return "full" if (times.wall[read] % DAY).any() else "date"
    clocks = parse_clocks(text)
    timed = (clocks.form >= Form.PLAIN) & (clocks.wall > 0)
    cut = sum(bool(MINUTES_AND_SECONDS.fullmatch(value)) for value in values)
    return "clock" if timed.sum() + cut > len(values) / 2 else ""


def _columns(table: Table, role: str, side: str | None = None) -> list[int]:
    """Columns of a role, best first: filled, fully understood, local, and of a station."""
    meanings = [meaning(heading) for heading in table.header]
    found = [at for at, m in enumerate(meanings) if m.role == role and side in (None, m.side)]

    def flaws(at: int) -> list[bool]:
        senses = meanings[at].senses
        doubts = (doubt in senses for doubt in ("unknown", "utc", "place", "axis"))
        return [not table.values(at), *doubts, "station" not in senses]

    return sorted(found, key=flaws)


def _one_end(table: Table, side: str, shape: Callable[[int], str]) -> Layout:
    bare = _columns(table, "bare", side)
    timed = _columns(table, "time", side) + [at for at in bare if _holds_times(table, at, shape)]
    timed += [] if side else [at for at in _columns(table, "span") if shape(at) == "full"]
    timed.sort(key=lambda at: shape(at) == "full" and _on_the_hour(table.values(at)))
    # "Membership start" must not win over a plain "Start date" and "Start time".
    clear = [at for at in timed if "unknown" not in meaning(table.header[at]).senses]
    layout = _time_columns(clear if {"full", "clock"} & set(map(shape, clear)) else timed, shape)
    layout = _local_twin(table, layout, timed, shape) or layout
    for role in ("station", "name", "latitude", "longitude"):
        if found := _columns(table, role, side):
            layout[role] = found[0]
    # Beside a column that says "station", a dock, zone or checkout number is something else.
    if "station" in layout and not _says_station(table, layout["station"]):
        roles, sides = ("station", "place", "name"), (side, "")
        rivals = [at for role in roles for each in sides for at in _columns(table, role, each)]
        if any(_says_station(table, at) for at in rivals):
            del layout["station"]
    # A heading such as "Start station" may hold either the id or the name.
    places = _columns(table, "place", side) + [at for at in bare if at not in timed]
    points = point_columns(table, side)
    if points and not {"latitude", "longitude"} <= layout.keys():
        layout["latitude"] = layout["longitude"] = points[0]
    if layout.keys() & {"station", "name"} or set(places) - set(points):
        places = [at for at in places if at not in points]
    for at in places:
        role = "name" if _are_names(table.values(at)) else "station"
        if _says_station(table, at) or not layout.keys() & {"station", "name"}:
            layout.setdefault(role, at)
    return layout


def _on_the_hour(values: list[str]) -> bool:
    """Such a column is a summary of a finer one, if there is any."""
    return not (parse_times(pa.array(values, pa.string())).wall % HOUR).any()


def _local_twin(
    table: Table, chosen: Layout, timed: list[int], shape: Callable[[int], str]
) -> Layout | None:
    """Other columns that give the same moments as the `chosen` ones, on the local clock."""
    if len(timed) <= len(chosen) or "local" in meaning(table.header[chosen["time"]]).senses:
        return None

    def sampled(layout: Layout) -> Times:
        return parse_times(*(table.cells(layout[r]) for r in ("time", "date") if r in layout))

    def in_utc(layout: Layout, times: Times) -> bool:
        marked = "utc" in meaning(table.header[layout["time"]]).senses
        return marked or bool((times.offset[times.form >= Form.PLAIN] == 0).all())

    first = sampled(chosen)
    known = first.form >= Form.PLAIN
    dates = [at for at in timed if shape(at) == "date" and at not in chosen.values()]
    for at in timed:
        if at in chosen.values() or shape(at) not in ("full", "clock"):
            continue
        twin = _time_columns([at, *dates], shape)
        if shape(at) == "clock" and "date" not in twin:
            continue
        times = sampled(twin)
        local = "local" in meaning(table.header[at]).senses
        # Zones differ by whole quarter hours, and one of the two may have lost its seconds.
        apart = (times.wall - first.wall + MINUTE) % (15 * MINUTE)
        same = known & (times.form >= Form.PLAIN) & (apart < 2 * MINUTE)
        better = (local or in_utc(chosen, first)) and not in_utc(twin, times)
        if better and same.sum() > SAME_MOMENTS * known.sum():
            return twin
    return None


def _says_station(table: Table, at: int) -> bool:
    return "station" in meaning(table.header[at]).senses


def _holds_times(table: Table, at: int, shape: Callable[[int], str]) -> bool:
    values = table.values(at)
    # Five-digit station numbers would pass for spreadsheet dates.
    return (
        not values
        or ":" in values[0]
        or shape(at) == "full"
        or (shape(at) == "date" and not values[0].isdigit())
    )


def _time_columns(candidates: list[int], shape: Callable[[int], str]) -> Layout:
    first = {shape(at): at for at in reversed(candidates)}
    if "full" in first:
        return {"time": first["full"]}
    if "date" in first and "clock" in first:
        return {"time": first["clock"], "date": first["date"]}
    return {"time": first.get("clock", candidates[0])} if candidates else {}


def _are_names(values: list[str]) -> bool:
    wordy = [value for value in values if re.search(r"[^\W\d]\S* +\S|\d +[^\W\d]|^\D{4,}$", value)]
    return len(wordy) > len(values) / 2


def _apply_flags(
    layout: Layout, table: Table, options: Options, shape: Callable[[int], str]
) -> None:
    for flag, heading in options.columns.items():
        role = flag
        if flag == "start_time":
            role = "time" if options.side == "start" else "other_time"
        at = find_heading(table, heading)
        if not heading:
            layout.pop(role, None)
        elif at is not None:
            if role in ("time", "station") and layout.get(role) != at:
                _forget_companions(layout, role, at, options, shape)
            layout[role] = at


def _forget_companions(
    layout: Layout, role: str, at: int, options: Options, shape: Callable[[int], str]
) -> None:
    """Columns found beside one that the user has replaced may describe something else."""
    if role == "time" and shape(at) == "clock":
        if "time" in layout and shape(layout["time"]) == "date":
            layout.setdefault("date", layout["time"])
        return
    if role == "time" or "station" in layout:
        for companion in ("date",) if role == "time" else ("name", "latitude", "longitude"):
            if companion not in options.columns:
                layout.pop(companion, None)


def find_heading(table: Table, heading: str) -> int | None:
    if heading in table.header:
        return table.header.index(heading)
    keys = [heading_key(each) for each in table.header]
    if (key := heading_key(heading)) and key in keys:
        return keys.index(key)
    # The name of a nested record stands for its one field, or for its field of times.
    inner = [at for at, each in enumerate(table.header) if each.startswith(f"{heading}.")]
    if len(inner) > 1:
        inner = [at for at in inner if time_shape(table.values(at)) in ("full", "clock")] or [
            at for at in inner if "id" in meaning(table.header[at]).senses
        ]
    return inner[0] if len(inner) == 1 else None


def _tells_apart(table: Table, layout: Layout, role: str) -> bool:
    """False for ids blanked for privacy, or cut to 1.23E+11 by a spreadsheet."""
    ids = table.values(layout[role])
    if 2 * sum(bool(SHORTENED_NUMBER.fullmatch(value)) for value in ids) >= len(ids):
        return False
    if role == "bike":
        return len(set(ids)) > min(BIKE_KINDS, len(ids) / 3)
    at = layout.get("time", layout.get("other_time"))
    return at is None or len(set(ids)) > len(set(table.values(at))) / 2


def missing_role(layout: Layout, options: Options) -> str | None:
    derived = options.side == "end" and {"other_time", "duration"} <= layout.keys()
    if "time" not in layout and not derived:
        return "time"
    return None if layout.keys() & {"station", "name"} else "station"


def _has_only_positions(table: Table, layout: Layout) -> bool:
    """Whether rows have a position, and no other column's values each keep to one place."""
    if "latitude" not in layout:
        return False
    north = parse_numbers(table.cells(layout["latitude"]))
    for at in set(range(len(table.header))) - set(layout.values()):
        groups = pd.Series(north).groupby(table.cells(at).to_pylist())
        repeats = 1 < groups.ngroups <= len(north) / 2
        if (
            repeats
            and not meaning(table.header[at]).role
            and groups.std().mean() < north.std() / 10
        ):
            return False
    return True


def not_understood(table: Table, layout: Layout, options: Options) -> BayesPPError:
    lacking = [missing_role(layout, options)]
    if lacking == ["time"] and not layout.keys() & {"station", "name"}:
        lacking.append("station")
    if lacking == ["station"] and _has_only_positions(table, layout):
        return BayesPPError(
            f"{table.name}: the trips have positions but no stations, as in a dockless system. "
            "Demand is modelled by station, so add a column start_station_id (and end_station_id) "
            "that gives each position's nearest station, parking area or zone."
        )
    what = " or ".join(f"{options.side} {role}" for role in lacking)
    naming = argument("columns", dict.fromkeys(lacking, "NAME"))
    headless = any(re.search(r"\d:\d\d", heading) for heading in table.header)
    remedy = "Add a row of headings above it." if headless else f"Pass {naming}."
    return BayesPPError(
        f"{table.name}: found no column for the {what}. "
        f"{'The first row holds' if headless else 'The columns are'} "
        f"{some(map(quoted, table.header), 30)}. {remedy} "
        "If the file holds no trips, move it or name only the trip files."
    )
