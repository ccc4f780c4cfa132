"""What the user said of a status log, checked before the trips are read."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.status.headings import checked_columns
from bayes_pp.reading.status.zone import published_zone
from bayes_pp.reading.trips.gathering import name_pattern
from bayes_pp.reading.trips.load import Trips
from bayes_pp.tables.json_records import STATUS


class StatusRequest(NamedTuple):
    source: Any
    options: Options
    columns: Any

    def beside(self, trip_source: Any, trips: Trips) -> "StatusRequest":
        """With the status files that were named among the trips, and a zone published there.

        A shell expands a pattern after the log's flag into many names, and all but the first
        are then taken for trips.
        """
        log, given = trips.log, self.source
        given = list(given) if isinstance(given, list | tuple) else [given]
        series = {_series(each) for each in given if isinstance(each, str | os.PathLike)}
        logs = {log.origin(name) for name, why in log.skipped.items() if why == STATUS}
        used = {log.origin(file["name"]) for file in trips.files}
        items = trip_source if isinstance(trip_source, list | tuple) else []
        paths = [os.fspath(each) for each in items if isinstance(each, str | os.PathLike)]
        named = [p for p in paths if p not in used and (p in logs or _series(p) in series)]
        options = self.options
        if options.timezone is None and any("system" in name.lower() for name in log.skipped):
            options = replace(options, timezone=published_zone(trip_source))
        return StatusRequest([*given, *named] if named else self.source, options, self.columns)


def _series(path: str | os.PathLike[str]) -> tuple[Path, str]:
    return Path(path).parent, name_pattern(Path(path).name)


def status_request(source: Any, shift: Any, columns: Any, trips: Options) -> StatusRequest | None:
    """The log shares the trips' time zone, order of dates and encoding."""
    if source is None:
        if shift or columns:
            name = argument("status_shift") if shift else argument("status_columns")
            raise BayesPPError(
                f"{name} describes a status log. Give one with {argument('status')}."
            )
        return None
    checked_columns(columns)
    try:
        options = Options(
            timezone=trips.timezone, day_first=trips.day_first, encoding=trips.encoding, shift=shift
        )
    except BayesPPError as error:
        raise BayesPPError(
            str(error).replace(argument("shift"), argument("status_shift"))
        ) from None
    return StatusRequest(source, options, columns)
