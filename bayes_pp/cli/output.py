"""The tables and figures that commands write outside a results folder."""

import io
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayes_pp.errors import BayesPPError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_PLOTTED = 8
PLOT_FORMATS = ("png", "svg", "pdf")


def write_table(table: "pd.DataFrame", out: Path | None) -> None:
    from bayes_pp.disk import write_bytes
    from bayes_pp.results.spreadsheet import csv_bytes

    if out is None:
        typer.echo(csv_bytes(table), nl=False)
    else:
        write_bytes(out, csv_bytes(table))


def check_plot(path: Path | None) -> None:
    if path is not None and path.suffix[1:].lower() not in PLOT_FORMATS:
        raise BayesPPError(f"--plot is {path}. End its name with .{', .'.join(PLOT_FORMATS)}.")


def write_plot(
    draw: Callable[..., Any], stations: Collection[str], path: Path, width: float
) -> None:
    """A panel for each station, from ``draw(station, ax=ax)``."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, 0.4 + 2.6 * len(stations)), layout="constrained")
    panels = figure.subplots(len(stations), squeeze=False).flat
    for station, ax in zip(stations, panels, strict=True):
        draw(station, ax=ax)
    write_figure(figure, path)


def write_figure(figure: "Figure", path: Path) -> None:
    from bayes_pp.disk import write_bytes

    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=120)
    write_bytes(path, content.getvalue())
