"""``bayes-pp forecast`` and ``bayes-pp backtest``."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayes_pp.cli import covariates, options
from bayes_pp.cli.options import option
from bayes_pp.cli.output import MOST_PLOTTED, check_plot, write_plot, write_table
from bayes_pp.cli.reading import Reading
from bayes_pp.errors import BayesPPWarning, require_probability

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


def forecast(
    folder: options.Folder,
    days: Annotated[int, option("--days", "N", "How many days. Default: 7.")] = 7,
    station: Stations = None,
    window: Annotated[
        str | None,
        option("--window", "FROM-TO", "Totals for a window, as 7-9:30 or 0-24, not each hour."),
    ] = None,
    table: Table = None,
    holidays: covariates.Holidays = None,
    today: Annotated[
        list[str] | None, option("--today", "TRIPS", "The trips so far today. Repeatable.")
    ] = None,
    now: Now = None,
    day_first: Annotated[
        bool | None, option("--day-first/--month-first", None, "How to read today's dates.")
    ] = None,
    columns: Annotated[
        list[str] | None, option("--column", "ROLE=NAME", "Name a column of today's trips.")
    ] = None,
    shift: Annotated[
        list[str] | None, option("--shift", "ZONE|HOURS", "If today's times are not local.")
    ] = None,
    aliases: Annotated[
        Path | None, option("--aliases", "FILE", "Station ids to merge in today's trips.")
    ] = None,
    level: Level = 0.9,
    out: Annotated[
        Path | None, option("--out", "FILE", "Write the CSV here, not to standard output.")
    ] = None,
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Draw the busiest stations as PNG, SVG or PDF.")
    ] = None,
    model: options.Model = None,
    workers: options.Processes = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Forecast each station's coming days, with intervals."""
    from bayes_pp.operations.forecasting.forecast import forecast as make_forecast
    from bayes_pp.results.analysis import load

    require_probability("--level", level)
    check_plot(plot)
    results = load(folder)
    span = options.chosen_window(window, results.events.interval)
    recent, source = None, results.events.provenance
    if today:
        _, recent = Reading(
            today,
            timezone=source.timezone,
            kind=source.kind,
            shift=shift,
            day_first=day_first,
            columns=columns,
            aliases=aliases,
            keep_all_days=True,
        ).read(both_ends=True)
    shared = _shared(results, table, holidays, station, model, workers, scheduler)
    found = make_forecast(results, days, today=recent, now=now, **shared)
    rows = found.hourly(level=level) if window is None else found.window(*span, level=level)
    rows.insert(1, "name", results.events.stations["name"][rows["station"]].to_numpy())
    write_table(rows, out)
    if plot is not None:
        _draw(found, level, plot)
    # With the table on standard output, the words must not get into it.
    print(_described(found), file=sys.stderr if out is None else sys.stdout)


def backtest(
    folder: options.Folder,
    start: Annotated[
        str | None, option("--from", "DATE", "The first origin. Default: the last 28 days.")
    ] = None,
    lead: Annotated[int, option("--lead", "N", "Days ahead. Default: 1.")] = 1,
    now: Now = None,
    refit_every: Annotated[int, option("--refit-every", "N", "Days. Default: 28.")] = 28,
    station: Stations = None,
    table: Table = None,
    holidays: covariates.Holidays = None,
    level: Level = 0.9,
    out: Annotated[Path | None, option("--out", "FILE", "Write each station's scores.")] = None,
    model: options.Model = None,
    workers: options.Processes = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Score the forecasts that could have been made on past days."""
    from bayes_pp.operations.forecasting.backtest import backtest as run_backtest
    from bayes_pp.results.analysis import load

    results = load(folder)
    shared = _shared(results, table, holidays, station, model, workers, scheduler)
    found = run_backtest(
        results, start, lead=lead, now=now, refit_every=refit_every, level=level, **shared
    )
    print(found)
    if out is not None:
        write_table(found.summary("station").reset_index(), out)


def _shared(
    results: "Results",
    table: Path | None,
    holidays: str | None,
    stations: list[str] | None,
    model: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> dict[str, Any]:
    """The keywords that the two commands have in common."""
    from bayes_pp.covariates.covariates import calendar_covariates, extended

    if model is not None:
        message = "--model has no effect here: the demand model chooses its own settings."
        warnings.warn(message, BayesPPWarning, stacklevel=1)
    fitted = results.network.covariates or calendar_covariates(results.events.days)
    return {
        "covariates": extended(fitted, table, holidays),
        "stations": stations or None,
        "spec": None if model is None else options.chosen_spec(model, None),
        "workers": options.chosen_workers(workers, scheduler),
    }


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
