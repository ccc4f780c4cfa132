"""``bayes-pp forecast`` and ``bayes-pp backtest``."""

import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_pp.cli import covariates, options
from bayes_pp.cli.options import option, option_groups
from bayes_pp.cli.output import MOST_PLOTTED, check_plot, write_plot, write_table
from bayes_pp.cli.reading import Reading
from bayes_pp.errors import require_probability

if TYPE_CHECKING:
    from bayes_pp.operations.forecasting.forecast import Forecast
    from bayes_pp.results.analysis import Results

Stations = Annotated[
    list[str] | None, option("--station", "ID", "Only this station. Repeatable. Default: all.")
]
Table = Annotated[
    Path | None,
    option("--covariates", "FILE", "Rows to add to the run's daily table, or a whole new table."),
]
Now = Annotated[str | None, option("--now", "HH:MM", "The day has been seen up to this time.")]
Level = Annotated[float, option("--level", "P", "The intervals' probability. Default: 0.9.")]
Out = Annotated[Path | None, option("--out", "FILE", "Write the CSV here, not to standard output.")]
# Deprecated, and kept for the scripts that pass it.
Model = Annotated[Path | None, typer.Option("--model", hidden=True)]


@dataclass(frozen=True)
class Forecasting:
    """The options of every command that forecasts from a results folder."""

    station: Stations = None
    table: Table = None
    holidays: covariates.Holidays = None
    workers: options.Processes = None
    scheduler: options.Scheduler = None

    def shared(self, results: "Results") -> dict[str, Any]:
        from bayes_pp.covariates.covariates import calendar_covariates, extended

        fitted = results.covariates or calendar_covariates(results.events.days)
        return {
            "covariates": extended(fitted, self.table, self.holidays),
            "stations": self.station or None,
            "workers": options.chosen_workers(self.workers, self.scheduler),
        }

    def keep(self, results: "Results", outcome: object) -> None:
        """For the report. A look at a few stations does not replace the whole network's."""
        if not self.station:
            results.keep(outcome)


@dataclass(frozen=True)
class Coming(Forecasting):
    """Those for a day that is still to come."""

    day: Annotated[
        str | None, option("--day", "DATE", "The first day, if not the one after the trips end.")
    ] = None
    today: Annotated[
        list[str] | None, option("--today", "TRIPS", "The trips so far today. Repeatable.")
    ] = None
    now: Now = None
    day_first: Annotated[
        bool | None, option("--day-first/--month-first", None, "How to read today's dates.")
    ] = None
    columns: Annotated[
        list[str] | None, option("--column", "ROLE=NAME", "Name a column of today's trips.")
    ] = None
    shift: Annotated[
        list[str] | None,
        option("--shift", "ZONE|HOURS", "If today's times are not local. Default: the run's."),
    ] = None
    aliases: Annotated[
        Path | None, option("--aliases", "FILE", "Station ids to merge in today's trips.")
    ] = None

    def keywords(self, results: "Results", timezone: str | None = None) -> dict[str, Any]:
        recent, source = None, results.events.provenance
        if self.today:
            _, recent = Reading(
                self.today,
                timezone=timezone or source.timezone,
                kind=source.kind,
                shift=self.shift
                or [f"{file}={value}" for file, value in source.shift.items() if file == "*"],
                day_first=self.day_first,
                columns=self.columns,
                aliases=self.aliases,
                keep_all_days=True,
            ).read(both_ends=True)
        return self.shared(results) | {"day": self.day, "today": recent, "now": self.now}


@option_groups(coming=Coming)
def forecast(
    folder: options.Folder,
    coming: Coming,
    days: Annotated[int, option("--days", "N", "How many days. Default: 7.")] = 7,
    window: Annotated[
        str | None,
        option("--window", "FROM-TO", "Totals for a window, as 7-9:30 or 0-24, not each hour."),
    ] = None,
    level: Level = 0.9,
    out: Out = None,
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Draw the busiest stations as PNG, SVG or PDF.")
    ] = None,
    model: Model = None,
) -> None:
    """Forecast each station's coming days, with intervals."""
    from bayes_pp.operations.forecasting.forecast import forecast as make_forecast

    require_probability("--level", level)
    check_plot(plot)
    results = _loaded(folder, model)
    span = options.chosen_window(window, results.events.interval)
    found = make_forecast(results, days, **coming.keywords(results))
    rows = found.hourly(level=level) if window is None else found.window(*span, level=level)
    rows.insert(1, "name", results.events.stations["name"][rows["station"]].to_numpy())
    write_table(rows, out)
    if plot is not None:
        _draw(found, level, plot)
    coming.keep(results, found)
    # With the table on standard output, the words must not get into it.
    print(_described(found), file=sys.stderr if out is None else sys.stdout)


@option_groups(forecasting=Forecasting)
def backtest(
    folder: options.Folder,
    forecasting: Forecasting,
    start: Annotated[
        str | None, option("--from", "DATE", "The first origin. Default: the last 28 days.")
    ] = None,
    lead: Annotated[int, option("--lead", "N", "Days ahead. Default: 1.")] = 1,
    now: Now = None,
    refit_every: Annotated[int, option("--refit-every", "N", "Days. Default: 28.")] = 28,
    level: Level = 0.9,
    out: Annotated[Path | None, option("--out", "FILE", "Write each station's scores.")] = None,
    model: Model = None,
) -> None:
    """Score the forecasts that could have been made on past days."""
    from bayes_pp.operations.forecasting.backtest import backtest as run_backtest

    results = _loaded(folder, model)
    shared = forecasting.shared(results)
    found = run_backtest(
        results, start, lead=lead, now=now, refit_every=refit_every, level=level, **shared
    )
    if out is not None:
        write_table(found.summary("station").round(4).reset_index(), out)
    forecasting.keep(results, found)
    print(found)


def _loaded(folder: Path, model: Path | None) -> "Results":
    from bayes_pp.operations.forecasting.inputs import warn_of_spec
    from bayes_pp.results.analysis import load_demand

    if model is not None:
        warn_of_spec()
    return load_demand(folder)


def _draw(found: "Forecast", level: float, path: Path) -> None:
    from bayes_pp import plots

    busiest = found.window().groupby("station")["expected"].sum().nlargest(MOST_PLOTTED).index
    write_plot(partial(plots.forecast, found, level=level), busiest, path, width=11)


def _described(found: "Forecast") -> str:
    from bayes_pp.wording import clock, plural

    first, last = found.days[[0, -1]].astype(str)
    since = first if found.now is None else f"{first} at {clock(found.now)}"
    lines = [
        f"Forecast {found.window()['expected'].sum():,.0f} {found.events.provenance.kind} at "
        f"{plural(len(found.stations), 'station')}, from {since} to the end of {last}."
    ]
    if found.events.availability is not None:
        lines.append("This is demand: it includes the riders who would find no bike or no dock.")
    for reason, count in found.skipped.value_counts().items():
        lines.append(f"Not forecast ({reason}): {plural(count, 'station')}.")
    return "\n".join(lines)
