"""``bayes-pp stock``."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from bayes_pp.cli import covariates, options
from bayes_pp.cli.forecast import Stations, Table
from bayes_pp.cli.options import option
from bayes_pp.cli.output import MOST_PLOTTED, check_plot, write_plot, write_table
from bayes_pp.cli.reading import named_columns
from bayes_pp.errors import BayesPPError


def stock(
    folder: options.Folder,
    days: Annotated[int | None, option("--days", "N", "How many days. Default: 1.")] = None,
    at: Annotated[str, option("--at", "HH:MM", "When the stock is set. Default: 0:00.")] = "0:00",
    hours: Annotated[float, option("--hours", "H", "How long it must last. Default: 24.")] = 24,
    fleet: Annotated[int | None, option("--fleet", "N", "The most bikes to deal out.")] = None,
    status: Annotated[
        list[str] | None, option("--status", "LOG", "The current status, for the bikes to move.")
    ] = None,
    status_columns: Annotated[
        list[str] | None, option("--status-column", "ROLE=NAME", "Name a column of the status.")
    ] = None,
    docks: Annotated[int | None, option("--docks", "N", "The docks where none are known.")] = None,
    tolerance: Annotated[
        float | None,
        option("--tolerance", "TRIPS", "What a nearly best stock may lose more. Default: 0.25."),
    ] = None,
    station: Stations = None,
    table: Table = None,
    holidays: covariates.Holidays = None,
    out: Annotated[
        Path | None, option("--out", "FILE", "Write the CSV here, not to standard output.")
    ] = None,
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Draw loss against stock, as PNG, SVG or PDF.")
    ] = None,
    backtest: Annotated[
        bool, option("--backtest", None, "Replay past days from their targets instead.")
    ] = False,
    start: Annotated[
        str | None, option("--from", "DATE", "The backtest's first day. Default: the last 28.")
    ] = None,
    workers: options.Processes = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Say how many bikes each station should hold on the coming days."""
    from bayes_pp.covariates.covariates import calendar_covariates, extended
    from bayes_pp.operations.stock.backtest import backtest_stock
    from bayes_pp.operations.stock.targets import stock as make_plan
    from bayes_pp.results.analysis import load

    columns = named_columns("--status-column", status_columns) if status_columns else None
    ahead = {"days": days, "status": status, "status_columns": columns, "tolerance": tolerance}
    given: dict[str, Any] = {name: value for name, value in ahead.items() if value is not None}
    _check_flags(backtest, start, [*given, *(["plot"] if plot else [])])
    check_plot(plot)
    results = load(folder)
    fitted = results.network.covariates or calendar_covariates(results.events.days)
    given |= {
        "at": at,
        "hours": hours,
        "fleet": fleet,
        "docks": docks,
        "stations": station or None,
        "covariates": extended(fitted, table, holidays),
        "workers": options.chosen_workers(workers, scheduler),
    }
    if backtest:
        replay = backtest_stock(results, start, **given)
        print(replay)
        if out is not None:
            write_table(replay.table, out)
        return
    plan = make_plan(results, **given)
    write_table(plan.summary(), out)
    if plot is not None:
        from bayes_pp import plots

        first = plan.on_day()
        helped = (first["half_full_lost"] - first["expected_lost"]).nlargest(MOST_PLOTTED)
        write_plot(partial(plots.stock, plan), helped.index, plot, width=7)
    # With the table on standard output, the words must not get into it.
    print(plan, file=sys.stderr if out is None else sys.stdout)


def _check_flags(backtest: bool, start: str | None, for_coming_days: list[str]) -> None:
    from bayes_pp.arguments import argument

    if backtest and for_coming_days:
        raise BayesPPError(
            f"{argument(for_coming_days[0])} is for the coming days, and --backtest replays past "
            "ones. Leave it out. --from chooses the days to replay."
        )
    if start is not None and not backtest:
        raise BayesPPError(
            "--from is the first day of a backtest. Add --backtest, or leave it out."
        )
