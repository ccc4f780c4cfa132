"""What the user said of a status log, checked before the trips are read."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.status.headings import checked_columns
from bayes_pp.reading.trips.load import Trips
from bayes_pp.tables.json_records import STATUS


class StatusRequest(NamedTuple):
    source: Any
    options: Options
    columns: Any

    def beside(self, trip_source: Any, trips: Trips) -> "StatusRequest":
        """With the status files that were named among the trips.

        A shell expands a pattern after the log's flag into many names, and all but the first
        are then taken for trips.
        """
        if not isinstance(trip_source, list | tuple):
            return self
        skipped = {Path(name).name for name, why in trips.log.skipped.items() if why == STATUS}
        paths = [each for each in trip_source if isinstance(each, str | os.PathLike)]
        named = [path for path in paths if Path(path).name in skipped]
        given = self.source if isinstance(self.source, list | tuple) else [self.source]
        return self._replace(source=[*given, *named]) if named else self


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
