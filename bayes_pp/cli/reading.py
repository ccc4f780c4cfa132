"""The options of every command that reads trip files."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_pp.cli.options import option, option_groups
from bayes_pp.errors import BayesPPError

if TYPE_CHECKING:
    from bayes_pp.events.network import NetworkEvents
    from bayes_pp.reading.trips.load import Trips


@dataclass(frozen=True)
class Reading:
    """What to read, and how. The fields after `trips` are the keywords of `read_trips`."""

    trips: Annotated[
        list[str],
        typer.Argument(metavar="TRIPS...", help="Trip files, zips, folders or patterns."),
    ]
    stations: Annotated[
        list[str] | None,
        option("--stations", "FILE", "Stations' places and docks: a table or GBFS. Repeatable."),
    ] = None
    start: Annotated[str | None, option("--from", "DATE", "First day, as 2024-04-01.")] = None
    end: Annotated[str | None, option("--to", "DATE", "Last day, included.")] = None
    timezone: Annotated[
        str | None, option("--timezone", "TZ", "The system's time zone, as Europe/Oslo.")
    ] = None
    shift: Annotated[
        list[str] | None,
        option(
            "--shift",
            "[FILE=]ZONE|HOURS",
            "For times that are not local: their zone, as UTC, or the hours to add. Repeatable.",
        ),
    ] = None
    kind: Annotated[str, option("--kind", "KIND", "checkouts (default) or returns.")] = "checkouts"
    day_first: Annotated[
        bool | None, option("--day-first/--month-first", None, "How to read 10/01/2016.")
    ] = None
    columns: Annotated[
        list[str] | None,
        option("--column", "ROLE=NAME", "Name a column, as time=Out or station=Dock. Repeatable."),
    ] = None
    duration_unit: Annotated[
        str | None, option("--duration-unit", "UNIT", "ms, s, min or h, if not plain.")
    ] = None
    encoding: Annotated[
        str | None, option("--encoding", "NAME", "Text encoding, as cp1250, if not detected.")
    ] = None
    aliases: Annotated[
        Path | None, option("--aliases", "FILE", "A table of old and new station ids to merge.")
    ] = None
    keep: Annotated[
        list[str] | None,
        option("--keep", "WHAT", "Keep dockless, depots, duplicates, staff or ids. Repeatable."),
    ] = None
    drop_false_starts: Annotated[
        bool,
        option("--drop-false-starts", None, "Leave out trips that end where they began in 2 min."),
    ] = False
    keep_all_days: Annotated[
        bool, option("--keep-all-days", None, "Count closed days as days without demand.")
    ] = False
    status: Annotated[
        list[str] | None,
        option("--status", "LOG", "A log of bikes and docks, to estimate demand. Repeatable."),
    ] = None
    status_shift: Annotated[
        list[str] | None,
        option("--status-shift", "[FILE=]ZONE|HOURS", "As --shift, for the log. Repeatable."),
    ] = None
    status_columns: Annotated[
        list[str] | None,
        option("--status-column", "ROLE=NAME", "As --column, for the log: bikes=Stock."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if name != "trips"}
        return given | {
            "columns": named_columns("--column", self.columns),
            "keep": self.keep or (),
            "stations": self.stations or None,
            "shift": _shifts(self.shift),
            "status": self.status or None,
            "status_shift": _shifts(self.status_shift),
            "status_columns": named_columns("--status-column", self.status_columns),
        }

    def read(self, both_ends: bool) -> "tuple[Trips, NetworkEvents]":
        """The steps of `read_trips`. A status log needs both ends, whatever is asked for."""
        from bayes_pp.reading.options import Options
        from bayes_pp.reading.read_trips import to_events
        from bayes_pp.reading.status.request import status_request
        from bayes_pp.reading.trips.load import load_trips

        keywords = self.keywords()
        keep_all_days = keywords.pop("keep_all_days")
        of_status = [keywords.pop(name) for name in ("status", "status_shift", "status_columns")]
        options = Options(**keywords)
        log = status_request(of_status[0], of_status[1], of_status[2], options)
        trips = load_trips(self.trips, options, both_ends or log is not None)
        return trips, to_events(
            trips, options, keep_all_days, log and log.beside(self.trips, trips)
        )

    def events(self, both_ends: bool = True) -> "NetworkEvents":
        from bayes_pp.tables.json_records import STATUS
        from bayes_pp.tables.log import some

        trips, events = self.read(both_ends)
        logs = [name for name, reason in trips.log.skipped.items() if reason == STATUS]
        if logs and both_ends and not self.status:
            print(
                f"Not used: the station status in {some(logs)}. If it is a log of these days, "
                "pass it with --status to estimate the riders turned away.",
                file=sys.stderr,
            )
        return events


def named_columns(flag: str, entries: list[str] | None) -> dict[str, str]:
    pairs = [entry.partition("=") for entry in entries or ()]
    for role, equals, _ in pairs:
        if not equals:
            raise BayesPPError(f'{flag} is {role!r}. Write it as time="{role}".')
    return {role.strip(): name for role, _, name in pairs}


def _shifts(entries: list[str] | None) -> dict[str, str]:
    return {file or "*": value for file, _, value in (e.rpartition("=") for e in entries or ())}


reads_trips = option_groups(reading=Reading)
