"""``bayes-pp docks``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayes_pp.cli import options
from bayes_pp.cli.forecast import Stations
from bayes_pp.cli.options import option
from bayes_pp.cli.output import check_plot, write_figure, write_table
from bayes_pp.errors import BayesPPError

if TYPE_CHECKING:
    from bayes_pp.operations.docks.result import DockPlan


def docks(
    folder: options.Folder,
    move: Annotated[int | None, option("--move", "N", "The most docks to move.")] = None,
    add: Annotated[int | None, option("--add", "N", "The new docks to give out.")] = None,
    min_docks: Annotated[int | None, option("--min-docks", "N", "The fewest at a station.")] = None,
    max_docks: Annotated[int | None, option("--max-docks", "N", "The most at a station.")] = None,
    fleet: Annotated[
        int | None, option("--fleet", "N", "The bikes. Default: half the present docks.")
    ] = None,
    docks: Annotated[int | None, option("--docks", "N", "The docks where none are known.")] = None,
    station: Stations = None,
    days: Annotated[int, option("--days", "N", "Plan for the last N days. Default: 365.")] = 365,
    seed: Annotated[int, option("--seed", "N", "For the draws of days. Default: 0.")] = 0,
    out: Annotated[
        Path | None, option("--out", "FILE", "Write the CSV here, not to standard output.")
    ] = None,
    plot: Annotated[
        Path | None,
        option("--plot", "FILE", "Draw the trips saved, and a map, as PNG, SVG or PDF."),
    ] = None,
) -> None:
    """Say which stations should give docks, and which should get them."""
    from bayes_pp.operations.docks.planning import docks as make_plan
    from bayes_pp.results.analysis import load_demand

    if move is None and add is None:
        raise BayesPPError("Say how many docks to plan, with --move N, --add N or both.")
    check_plot(plot)
    plan = make_plan(
        load_demand(folder),
        move=move or 0,
        add=add or 0,
        min_docks=min_docks,
        max_docks=max_docks,
        fleet=fleet,
        docks=docks,
        stations=station or None,
        days=days,
        seed=seed,
    )
    write_table(plan.summary(), out)
    if plot is not None:
        _draw(plan, plot)
    # With the table on standard output, the words must not get into it.
    print(plan, file=sys.stderr if out is None else sys.stdout)


def _draw(plan: "DockPlan", path: Path) -> None:
    from matplotlib.figure import Figure

    from bayes_pp import plots

    located = plan.table["latitude"].notna().any()
    panels = [plots.docks, plots.dock_map] if located else [plots.docks]
    figure = Figure(figsize=(5.5 * len(panels), 4.8), layout="constrained")
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False).flat, strict=True):
        draw(plan, ax=ax)
    write_figure(figure, path)
