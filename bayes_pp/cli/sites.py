"""``bayes-pp sites``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bayes_pp.cli import options
from bayes_pp.cli.options import option
from bayes_pp.cli.output import check_plot, write_figure, write_table


def sites(
    folder: options.Folder,
    sites: Annotated[
        Path,
        typer.Argument(metavar="SITES", help="A table of ids or names, latitudes and longitudes."),
    ],
    lost_share: Annotated[
        float,
        option("--lost-share", "X", "The share of trips that the docks may lose. Default: 0.05."),
    ] = 0.05,
    out: Annotated[
        Path | None, option("--out", "FILE", "Write the CSV here, not to standard output.")
    ] = None,
    curves_out: Annotated[
        Path | None, option("--curves-out", "FILE", "Write the weekday and weekend curves as CSV.")
    ] = None,
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Map the sites, as PNG, SVG or PDF.")
    ] = None,
) -> None:
    """Predict the trips, type and docks of stations that do not exist yet."""
    from bayes_pp.operations.sites.predict import predict_sites
    from bayes_pp.results.analysis import load_demand

    check_plot(plot)
    prediction = predict_sites(load_demand(folder), sites, lost_share=lost_share)
    write_table(prediction.summary(), out)
    if curves_out is not None:
        write_table(prediction.curves.to_dataframe().reset_index(), curves_out)
    if plot is not None:
        from matplotlib.figure import Figure

        from bayes_pp.plots.maps import site_map

        figure = Figure(figsize=(7, 7), layout="constrained")
        site_map(prediction, ax=figure.subplots())
        write_figure(figure, plot)
    # With the table on standard output, the words must not get into it.
    print(prediction, file=sys.stderr if out is None else sys.stdout)
