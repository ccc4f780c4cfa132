"""``bayes-pp stock``, and the options of every command that makes a stock plan."""

import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayes_pp.cli import options
from bayes_pp.cli.forecast import Coming, Out
from bayes_pp.cli.options import option, option_groups
from bayes_pp.cli.output import MOST_PLOTTED, check_plot, write_plot, write_table
from bayes_pp.cli.reading import named_columns
from bayes_pp.errors import BayesPPError

if TYPE_CHECKING:
    from bayes_pp.operations.stock.result import StockPlan
    from bayes_pp.results.analysis import Results

# The keywords of `stock` that a backtest has too.
FOR_ANY_DAY = ("at", "hours", "docks")


@dataclass(frozen=True)
class Planning(Coming):
    """Its own fields are keywords of `stock`."""

    at: Annotated[str, option("--at", "HH:MM", "When the stock is set. Default: 0:00.")] = "0:00"
    hours: Annotated[float, option("--hours", "H", "How long it must last. Default: 24.")] = 24
    status: Annotated[
        list[str] | None, option("--status", "LOG", "The current status, for the bikes to move.")
    ] = None
    status_columns: Annotated[
        list[str] | None, option("--status-column", "ROLE=NAME", "Name a column of the status.")
    ] = None
    timezone: Annotated[
        str | None, option("--timezone", "TZ", "The system's zone, if the run was given none.")
    ] = None
    spare: Annotated[
        int | None, option("--spare", "N", "Bikes at the depot, to deal out too. Default: 0.")
    ] = None
    min_bikes: Annotated[
        int | None, option("--min-bikes", "N", "Leave each station this many bikes or more.")
    ] = None
    min_free_docks: Annotated[
        int | None, option("--min-free-docks", "N", "Leave each this many free docks or more.")
    ] = None
    docks: Annotated[int | None, option("--docks", "N", "The docks where none are known.")] = None
    tolerance: Annotated[
        float | None,
        option("--tolerance", "TRIPS", "What a nearly best stock may lose more. Default: 0.25."),
    ] = None

    def given(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in Planning.__annotations__}
        own["status_columns"] = named_columns("--status-column", self.status_columns)
        return {name: value for name, value in own.items() if value not in (None, [], {})}

    def plan(self, folder: Path, **more: Any) -> "tuple[Results, StockPlan]":
        """`more` are further keywords of `stock`."""
        from bayes_pp.operations.stock.targets import stock
        from bayes_pp.results.analysis import load_demand

        given, results = self.given(), load_demand(folder)
        return results, stock(results, **given, **self.keywords(results, self.timezone), **more)


plans_stock = option_groups(planning=Planning)


@plans_stock
def stock(
    folder: options.Folder,
    planning: Planning,
    days: Annotated[int | None, option("--days", "N", "How many days. Default: 1.")] = None,
    fleet: Annotated[int | None, option("--fleet", "N", "The most bikes to deal out.")] = None,
    out: Out = None,
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Draw loss against stock, as PNG, SVG or PDF.")
    ] = None,
    sheet: Annotated[
        Path | None, option("--sheet", "FILE", "Write a page for the crew, with a map, as HTML.")
    ] = None,
    backtest: Annotated[
        bool, option("--backtest", None, "Replay past days from their targets instead.")
    ] = False,
    start: Annotated[
        str | None, option("--from", "DATE", "The backtest's first day. Default: the last 28.")
    ] = None,
) -> None:
    """Say how many bikes each station should hold on a coming day."""
    ahead: dict[str, Any] = {"days": days, "plot": plot, "sheet": sheet}
    ahead |= {"day": planning.day, "today": planning.today or None, "now": planning.now}
    ahead |= {name: value for name, value in planning.given().items() if name not in FOR_ANY_DAY}
    _check_flags(backtest, start, [name for name, value in ahead.items() if value is not None])
    check_plot(plot)
    if sheet is not None:  # the page's modules are slow to import
        from bayes_pp.report.sheet.page import check_sheet, write_sheet

        check_sheet(sheet)
    if backtest:
        _backtest(folder, planning, start, fleet, out)
        return
    results, plan = planning.plan(folder, days=1 if days is None else days, fleet=fleet)
    write_table(plan.summary(), out)
    if plot is not None:
        from bayes_pp import plots

        first = plan.on_day()
        helped = (first["half_full_lost"] - first["expected_lost"]).nlargest(MOST_PLOTTED)
        write_plot(partial(plots.stock, plan), helped.index, plot, width=7)
    if sheet is not None:
        write_sheet(plan, sheet)
    planning.keep(results, plan)
    # With the table on standard output, the words must not get into it.
    print(plan, file=sys.stderr if out is None else sys.stdout)


def _backtest(
    folder: Path, planning: Planning, start: str | None, fleet: int | None, out: Path | None
) -> None:
    from bayes_pp.operations.stock.backtest import backtest_stock
    from bayes_pp.results.analysis import load_demand

    results = load_demand(folder)
    replay = backtest_stock(
        results, start, fleet=fleet, **planning.given(), **planning.shared(results)
    )
    if out is not None:
        write_table(replay.table, out)
    planning.keep(results, replay)
    print(replay)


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
