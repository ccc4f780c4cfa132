"""``bayes-pp inspect``: what was understood, before any fitting."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_pp.cli.reading import Reading, reads_trips
from bayes_pp.errors import BayesPPError
from bayes_pp.wording import plural

if TYPE_CHECKING:
    from bayes_pp.events.network import NetworkEvents
    from bayes_pp.reading.trips.load import Trips

_BARS = " .:-=+*#"
_LISTED = 8


@reads_trips
def inspect_trips(
    reading: Reading,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
    write_aliases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draft a table of the stations that seem renumbered."),
    ] = None,
) -> None:
    """Show what is understood of trip files, before any fitting."""
    trips, events = reading.read(both_ends=False)
    facts = _facts(trips, events)
    if write_aliases:
        _write_aliases(write_aliases, trips)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(_lines(facts)))


def _facts(trips: "Trips", events: "NetworkEvents") -> dict[str, Any]:
    import numpy as np

    closures, summary = events.closures, events.summary()
    whole_system = closures["station"] == ""
    busiest = summary.nlargest(3, "trips")[["name", "trips"]]
    docks = summary["docks"].dropna() if "docks" in summary else {}
    return {
        "kind": events.provenance.kind,
        "rows": events.provenance.rows,
        "trips": len(events.times),
        "dropped": dict(events.provenance.dropped),
        "false_starts": trips.false_starts,
        "first": str(trips.times.min().astype("datetime64[s]")),
        "last": str(trips.times.max().astype("datetime64[s]")),
        "timezone": events.provenance.timezone,
        "days": len(events.days),
        "gaps": [
            {
                "first": f"{gap.first:%Y-%m-%d}",
                "last": f"{gap.last:%Y-%m-%d}",
                "days": gap.days,
                "trips": gap.trips,
            }
            for gap in closures[whole_system].itertuples()
        ],
        "trips_by_hour": np.bincount(events.times.astype(np.int8), minlength=24).tolist(),
        "stations": len(events),
        "stations_with_coordinates": int(summary["latitude"].notna().sum()),
        "stations_with_docks": len(docks),
        "docks": {station: int(size) for station, size in docks.items()},
        "stations_with_closures": closures["station"][~whole_system].nunique(),
        "trips_at_closed_stations": int(closures["trips"][~whole_system].sum()),
        "busiest": busiest.reset_index().to_dict("records"),
        "renumbered": dict(trips.renumbered),
        "files": trips.files,
        "station_tables": [table.name for table in reversed(trips.station_tables)],
        "skipped": trips.log.skipped,
        "notes": list(events.provenance.notes),
        **({"status": dict(events.availability.account)} if events.availability else {}),
    }


def _lines(facts: dict[str, Any]) -> list[str]:
    hours = facts["trips_by_hour"]
    bars = "".join(2 * _BARS[-(-count * (len(_BARS) - 1) // max(hours))] for count in hours)
    span = f"{facts['first'][:16]} to {facts['last'][:16]}".replace("T", " ")
    stray = facts["trips_at_closed_stations"]
    sections = {
        "Trips": [
            f"{facts['trips']:,} {facts['kind']} from {plural(facts['rows'], 'row')}",
            *_false_starts(facts),
        ],
        "Dropped": [f"{rows:,} {reason}" for reason, rows in facts["dropped"].items()] or ["none"],
        "Span": [f"{span}, {plural(facts['days'], 'day')}"],
        "Gaps": _shortened([_gap(gap) for gap in facts["gaps"]]) or ["none"],
        "By hour": [
            f"|{bars}| peak at {hours.index(max(hours))}:00",
            " " + "".join(f"{hour:<12}" for hour in (0, 6, 12, 18)) + "24",
        ],
        "Stations": [
            f"{facts['stations']:,} in all, {facts['stations_with_coordinates']:,} with "
            f"coordinates, {facts['stations_with_closures']:,} closed for part of the period"
            + (f" ({plural(stray, 'stray trip')} left out)" if stray else ""),
            *(f"listed in {name}" for name in _shortened(facts["station_tables"])),
        ],
        "Docks": [_docks(list(facts["docks"].values()), facts["stations"])],
        "Busiest": [
            f"{s['trips']:,} at {s['station']}"
            + (f" ({s['name']})" if s["name"] != s["station"] else "")
            for s in facts["busiest"]
        ],
        "Skipped": _shortened([f"{name} ({why})" for name, why in facts["skipped"].items()]),
    }
    lines = _aligned(sections)
    alike: dict[str, list[dict[str, Any]]] = {}
    for file in facts["files"]:
        alike.setdefault("\n".join(_aligned(_layout(file, facts["kind"]))), []).append(file)
    for layout, files in alike.items():
        names = [f"{file['name']} ({plural(file['rows'], 'row')})" for file in files]
        lines += ["", *_aligned({"Files": _shortened(names)}), layout]
    return [*lines, "", *_aligned(_status(facts["status"]))] if "status" in facts else lines


def _false_starts(facts: dict[str, Any]) -> list[str]:
    if not (count := facts["false_starts"]):
        return []
    return [
        f"with {plural(count, 'false start')} ({count / facts['trips']:.1%}), back at the same "
        "station within 2 min"
    ]


def _docks(sizes: list[int], stations: int) -> str:
    if not sizes:
        return "unknown"
    spread = " to ".join(map(str, sorted({min(sizes), max(sizes)})))
    return f"{sum(sizes):,} at {len(sizes):,} of {plural(stations, 'station')}, {spread} at each"


def _status(log: dict[str, Any]) -> dict[str, list[str]]:
    ways = ", ".join(f"{count:,} by {how}" for how, count in log["matched_by"].items())
    unmatched = {"not in the log": log["not_in_log"], "only in the log": log["not_in_trips"]}
    shares = {word: log.get(f"{word}_share") for word in ("empty", "full")}
    return {
        "Status": [
            f"{plural(log['rows'], 'row')} in {plural(log['files'], 'file')}, "
            f"{log['first'][:16]} to {log['last'][:16]}"
        ],
        "Dropped": [f"{rows:,} {reason}" for reason, rows in log["dropped"].items()] or ["none"],
        "Skipped": _shortened([f"{name} ({why})" for name, why in log["skipped"].items()]),
        "Columns": [f'{role}: "{name}"' for role, name in log["columns"].items()],
        "Clock": _shortened(log["clock"]),
        "Matched": [
            f"{log['matched']:,} of {plural(log['stations'], 'station')} ({ways})",
            *(
                f"{len(ids):,} {where}: {', '.join(ids[:3])}{', ...' * (len(ids) > 3)}"
                for where, ids in unmatched.items()
                if ids
            ),
        ],
        "Polling": [
            f"every {log['poll_minutes']:g} min at the median"
            + (", with a row only when a station reports" if log["rows_on_change"] else "")
        ],
        "Gaps": _shortened([f"{start[:16]} to {end[:16]}" for start, end in log["gaps"]])
        or ["none"],
        "Covered": [f"{log['covered_share']:.1%} of the stations' operating time"],
        **{
            word.title(): ["unknown" if share is None else f"{share:.1%} of the time covered"]
            for word, share in shares.items()
        },
    }


def _gap(gap: dict[str, Any]) -> str:
    left_out = f", {plural(gap['trips'], 'trip')} left out" if gap["trips"] else ""
    return f"{gap['first']} to {gap['last']} ({plural(gap['days'], 'day')}{left_out})"


def _layout(file: dict[str, Any], kind: str) -> dict[str, list[str]]:
    other = "end " if kind == "checkouts" else "start "
    evidence, unit = file["date_order_from"], file["duration_unit"]
    return {
        "Format": [file["format"]],
        "Columns": [
            f'{role.replace("other_", other)}: "{name}"' for role, name in file["columns"].items()
        ],
        "Dates": [file["date_order"] + (f", going by {evidence}" if evidence else "")],
        "Clock": [file["clock"] + (f"; start plus duration in {unit}" if unit else "")],
    }


def _aligned(sections: dict[str, list[str]]) -> list[str]:
    return [
        f"{'' if row else title:<10}{line}"
        for title, lines in sections.items()
        for row, line in enumerate(lines)
    ]


def _shortened(lines: list[str]) -> list[str]:
    extra = len(lines) - _LISTED
    return [*lines[:_LISTED], f"and {extra:,} more (see --json)"] if extra > 1 else lines


def _write_aliases(path: Path, trips: "Trips") -> None:
    import pandas as pd

    from bayes_pp.disk import write_bytes
    from bayes_pp.results.spreadsheet import csv_bytes

    names = trips.stations["name"]
    rows = [(old, new, names[old], names[new]) for old, new in trips.renumbered]
    table = pd.DataFrame(rows, columns=["old", "new", "old_name", "new_name"])
    if path.exists():
        raise BayesPPError(f"{path} exists, and may hold your edits. Choose another path.")
    write_bytes(path, csv_bytes(table))
