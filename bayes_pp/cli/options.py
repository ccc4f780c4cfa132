"""Options that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_pp.errors import BayesPPError

if TYPE_CHECKING:
    from bayes_pp.model.spec import Spec


def option(flag: str, value: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=value, help=text, show_default=False)


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by run or demo.")]
Out = Annotated[Path, option("--out", "DIR", "The folder for the results.")]
Model = Annotated[Path | None, option("--model", "FILE", "Model settings, as TOML.")]
Estimator = Annotated[
    str | None, option("--estimator", "NAME", "paper (default), joint or random-effects.")
]
Processes = Annotated[int | None, option("--workers", "N", "Local processes. Default: one a core.")]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Work on this Dask scheduler's cluster.")
]
MeanPenalties = Annotated[
    list[str] | None, option("--mean-penalty", "X,...", "Mean penalties to try.")
]
ComponentPenalties = Annotated[
    list[str] | None, option("--component-penalty", "X,...", "Component penalties to try.")
]
ComponentCounts = Annotated[
    list[str] | None, option("--components", "N,...", "Numbers of components to try.")
]
KnotCounts = Annotated[list[str] | None, option("--knots", "N,...", "Numbers of knots to try.")]


def chosen_grid(
    mean_penalty: list[str] | None,
    component_penalty: list[str] | None,
    n_components: list[str] | None,
    n_knots: list[str] | None,
) -> dict[str, list[Any]]:
    """The values of each grid flag that was given, by the name they have in `Spec`."""
    grid = {
        "mean_penalty": _numbers("--mean-penalty", mean_penalty, float, "0.01,0.1,1"),
        "component_penalty": _numbers("--component-penalty", component_penalty, float, "0.1,1,10"),
        "n_components": _numbers("--components", n_components, int, "2,4,6"),
        "n_knots": _numbers("--knots", n_knots, int, "10,23"),
    }
    return {name: values for name, values in grid.items() if values}


def _numbers(flag: str, entries: list[str] | None, kind: type, example: str) -> list[Any]:
    try:
        return [kind(part) for entry in entries or () for part in entry.split(",")]
    except ValueError as error:
        raise BayesPPError(
            f"{flag} is {' '.join(entries or ())!r}. Give numbers with commas between: {example}"
        ) from error


def chosen_workers(processes: int | None, scheduler: str | None) -> int | str | None:
    if scheduler is not None and processes is not None:
        raise BayesPPError("Both --workers and --scheduler were given. Give one.")
    if processes is not None and processes < 1:
        raise BayesPPError(f"--workers is {processes}. Give 1 or more.")
    return processes if scheduler is None else scheduler


def chosen_spec(model: Path | None, estimator: str | None) -> "Spec":
    from bayes_pp.model.spec import Spec

    spec = Spec() if model is None else Spec.from_toml(model)
    return spec if estimator is None else replace(spec, estimator=estimator)


def chosen_window(text: str | None, interval: tuple[float, float]) -> tuple[float, float]:
    from bayes_pp.operations.forecasting.inputs import checked_window

    if text is None:
        return interval
    if text.count("-") != 1:
        raise BayesPPError(f"--window is {text!r}. Give two times, as 7:00-9:30.")
    start, end = text.split("-")
    try:
        return checked_window(start, end, interval)
    except BayesPPError as error:
        raise BayesPPError(f"--window is {text!r}. {error}") from error
