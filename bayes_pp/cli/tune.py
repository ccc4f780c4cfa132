"""``bayes-pp tune``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayes_pp.cli import options
from bayes_pp.cli.options import option
from bayes_pp.errors import BayesPPError, require_count

if TYPE_CHECKING:
    from bayes_pp.station.tuning.result import CrossValidation

ROWS_SHOWN = 8
TABLE, BEST = "tuning.csv", "tuned.toml"


@options.option_groups(grid=options.chosen_grid, workers=options.chosen_workers)
def tune(
    folder: options.Folder,
    stations: options.Stations = None,
    sample: Annotated[
        int | None, option("--sample", "N", "Or this many, from quiet to busy. Default: 20.")
    ] = None,
    folds: Annotated[str, option("--folds", "K", "A number (default: 5) or leave-one-out.")] = "5",
    seed: Annotated[int, option("--seed", "N", "Seeds the folds.")] = 0,
    *,
    grid: dict[str, list[Any]],
    workers: int | str | None,
) -> None:
    """Choose penalties and components by cross-validation."""
    import shutil

    from bayes_pp.disk import locked
    from bayes_pp.results.analysis import load
    from bayes_pp.results.folder import CHECKPOINTS
    from bayes_pp.station.model.spec_grid import spec_grid
    from bayes_pp.station.tuning.search import POOLED_STATIONS, cross_validate, spread_sample

    if stations and sample is not None:
        raise BayesPPError("Both --station and --sample were given. Give one.")
    require_count("--sample", sample := POOLED_STATIONS if sample is None else sample, 1)
    network = load(folder).network
    if not stations:
        stations = spread_sample(network.stations.loc[list(network), "trips"], sample)
    elif stations == ["all"] and "all" not in network.events:
        stations = list(network)
    folder = folder.parent if folder.is_file() else folder
    with locked(folder):
        found = cross_validate(
            {station: network.events[station] for station in stations},
            spec_grid(network.spec, **grid) if grid else network.spec,
            folds=int(folds) if folds.isdecimal() else folds,  # type: ignore[arg-type]
            seed=seed,
            workers=workers,
            checkpoints=folder / CHECKPOINTS / "tune",
        )
        print(found)
        _save(found, folder)
        shutil.rmtree(folder / CHECKPOINTS / "tune", ignore_errors=True)
    shown = found.summary().iloc[:ROWS_SHOWN][["difference", "se", "within_noise"]]
    print(shown.round(1).to_string())
    print(f"The whole table is {folder / TABLE}. To use the best: run --model {folder / BEST}")


def _save(found: "CrossValidation", folder: Path) -> None:
    import pandas as pd

    from bayes_pp.disk import write_bytes
    from bayes_pp.results.spreadsheet import csv_bytes
    from bayes_pp.station.model.spec import toml_text

    tables = {"": found.summary(), **{name: found.summary(name) for name in found.best_by_station}}
    write_bytes(folder / TABLE, csv_bytes(pd.concat(tables, names=["station"]).reset_index()))
    write_bytes(folder / BEST, toml_text(found.best).encode())
