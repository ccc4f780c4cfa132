"""Options that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_pp.errors import BayesPPError

if TYPE_CHECKING:
    from bayes_pp.station.spec import Spec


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


def chosen_workers(processes: int | None, scheduler: str | None) -> int | str | None:
    if scheduler is not None and processes is not None:
        raise BayesPPError("Both --workers and --scheduler were given. Give one.")
    if processes is not None and processes < 1:
        raise BayesPPError(f"--workers is {processes}. Give 1 or more.")
    return processes if scheduler is None else scheduler


def chosen_spec(model: Path | None, estimator: str | None) -> "Spec":
    from bayes_pp.station.spec import Spec

    spec = Spec() if model is None else Spec.from_toml(model)
    return spec if estimator is None else replace(spec, estimator=estimator)
