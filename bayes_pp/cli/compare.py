"""``bayes-pp compare``."""

import shutil
import warnings
from typing import Any

from bayes_pp.cli import options, sample
from bayes_pp.errors import BayesPPWarning
from bayes_pp.station.posterior.nuts.settings import Settings

SHOWN = ["elpd_diff", "dse", "within_noise", "weight", "high_k", "converged"]


@options.option_groups(
    grid=options.chosen_grid, settings=sample.sampler_settings, workers=options.chosen_workers
)
def compare(
    folder: options.Folder,
    stations: options.Stations = None,
    model: options.Model = None,
    no_covariates: sample.NoCovariates = False,
    *,
    grid: dict[str, list[Any]],
    settings: Settings,
    workers: int | str | None,
) -> None:
    """Rank penalties, components or knots by leave-one-day-out.

    Without a grid it tries five component penalties around the fit's own.
    """
    from bayes_pp.disk import locked
    from bayes_pp.parallel.tasks import Failure
    from bayes_pp.results.analysis import load
    from bayes_pp.results.folder import CHECKPOINTS
    from bayes_pp.results.posteriors import COMPARISONS
    from bayes_pp.station.model.spec_grid import spec_grid
    from bayes_pp.station.posterior.comparison import compare_stations, grid_of

    network = load(folder).network
    grids = {
        station: grid_of(spec_grid(spec, **grid) if grid else spec, network.events.interval)
        for station, spec in sample.chosen_specs(network, stations, model).items()
    }
    folder = folder.parent if folder.is_file() else folder
    checkpoints, reports, failures = folder / CHECKPOINTS / "compare", [], {}
    with locked(folder):
        covariates = None if no_covariates else network.covariates
        tables = compare_stations(
            network.events, grids, settings, covariates, workers, checkpoints, True
        )
        for station, table in tables.items():
            if isinstance(table, Failure):
                failures[station] = table.reason
                continue
            COMPARISONS.save(table, folder, network.events[station])
            for caution in table.attrs["cautions"]:
                warnings.warn(f"Station {station}: {caution}", BayesPPWarning, stacklevel=2)
            rows = table[SHOWN].round({"elpd_diff": 1, "dse": 1, "weight": 2}).rename_axis(None)
            reports.append(
                "\n".join([f"Station {station}", rows.to_string(), *table.attrs["notes"]])
            )
        if not failures:
            shutil.rmtree(checkpoints, ignore_errors=True)
    sample.finish(reports, failures, folder / COMPARISONS.folder)
