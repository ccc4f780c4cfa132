"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_pp.errors import BayesPPError
from bayes_pp.station.model.estimator_table import ESTIMATORS, PAPER

if TYPE_CHECKING:
    from bayes_pp.station.model.spec import Spec


def option(flag: str, value: str | None, text: str, show_default: bool = False) -> Any:
    return typer.Option(flag, metavar=value, help=text, show_default=show_default)


def option_groups(**groups: Callable[..., Any]) -> Callable[[Any], Any]:
    """In a command's signature, replace each named parameter by those of its group's function.
    The command then receives what that function makes of them."""

    def decorate(command: Callable[..., None]) -> Any:
        shared = {name: inspect.signature(group).parameters for name, group in groups.items()}
        parameters = [
            each.replace(kind=each.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for each in shared.get(name, {name: own}).values()
        ]

        @functools.wraps(command)
        def expanded(**given: Any) -> None:
            for name, group in groups.items():
                given[name] = group(**{option: given.pop(option) for option in shared[name]})
            command(**given)

        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {each.name: each.annotation for each in parameters}
        return expanded

    return decorate


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by run or demo.")]
Out = Annotated[Path, option("--out", "DIR", "The folder for the results.")]
Model = Annotated[Path | None, option("--model", "FILE", "Model settings, as TOML.")]
Estimator = Annotated[
    str | None, option("--estimator", "NAME", f"{', '.join(ESTIMATORS)}. Default: {PAPER}.")
]
Processes = Annotated[int | None, option("--workers", "N", "Local processes. Default: one a core.")]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Work on this Dask scheduler's cluster.")
]
Stations = Annotated[list[str] | None, option("--station", "ID", "A station, or all. Repeatable.")]
Values = list[str] | None


def chosen_grid(
    mean_penalty: Annotated[Values, option("--mean-penalty", "X,...", "Values to try.")] = None,
    component_penalty: Annotated[
        Values, option("--component-penalty", "X,...", "Values to try.")
    ] = None,
    n_components: Annotated[Values, option("--components", "N,...", "Numbers to try.")] = None,
    n_knots: Annotated[Values, option("--knots", "N,...", "Numbers to try.")] = None,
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


def chosen_workers(workers: Processes = None, scheduler: Scheduler = None) -> int | str | None:
    if scheduler is not None and workers is not None:
        raise BayesPPError("Both --workers and --scheduler were given. Give one.")
    if workers is not None and workers < 1:
        raise BayesPPError(f"--workers is {workers}. Give 1 or more.")
    return workers if scheduler is None else scheduler


def chosen_spec(model: Path | None, estimator: str | None) -> "Spec":
    from bayes_pp.station.model.spec import Spec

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
