"""``bayes-pp compare``."""

import shutil
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayes_pp.cli import options, sample
from bayes_pp.errors import BayesPPWarning
from bayes_pp.station.posterior.settings import SamplerSettings

if TYPE_CHECKING:
    import pandas as pd

SHOWN = ["elpd_diff", "dse", "within_noise", "weight", "high_k", "converged", "wins"]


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
    settings: SamplerSettings,
    workers: int | str | None,
) -> None:
    """Rank penalties, components or knots by leave-one-day-out.

    Without a grid it tries five component penalties around the fit's own. Several stations also get
    one ranking for them all, whose winner is written as a model file.
    """
    from bayes_pp.disk import locked, write_bytes
    from bayes_pp.parallel.tasks import Failure
    from bayes_pp.results.analysis import load
    from bayes_pp.results.folder import CHECKPOINTS
    from bayes_pp.results.posteriors import COMPARISONS, WINNER_FILE, save_network_comparison
    from bayes_pp.station.model.spec import toml_text
    from bayes_pp.station.model.spec_grid import spec_grid
    from bayes_pp.station.posterior.comparison import grid_of, pooled, ranked, score_models
    from bayes_pp.station.posterior.ranking import differ_in_the_mean
    from bayes_pp.station.posterior.sampling import as_sampled

    results = load(folder)
    events, specs = results.events, sample.chosen_specs(results.network, stations, model)
    by_spec = {
        spec: grid_of(spec_grid(spec, **grid) if grid else spec, events.interval)
        for spec in set(specs.values())
    }
    grids = {station: by_spec[spec] for station, spec in specs.items()}
    shared, reports, failures = next(iter(grids.values())), [], {}
    together = len(grids) > 1 and all(each == shared for each in by_spec.values())
    if together and differ_in_the_mean(shared.values()):
        # The winner goes to `run`, whose fits have no fine scale to make up for a stiff mean.
        smooth = {label: replace(spec, fine_scale=False) for label, spec in shared.items()}
        grids = dict.fromkeys(grids, smooth)
        reports.append("These means are compared as run fits them, without their fine scale.")
    elif len(grids) > 1 and not together:
        reports.append("The stations' models differ. For one ranking of them all, add --model.")
    folder = folder.parent if folder.is_file() else folder
    checkpoints = folder / CHECKPOINTS / "compare"
    with locked(folder):
        covariates = None if no_covariates else sample.run_covariates(results)
        outcomes = score_models(events, grids, settings, covariates, workers, checkpoints, True)
        for station in grids:
            if isinstance(table := ranked(outcomes[station]), Failure):
                failures[station] = table.reason
                continue
            COMPARISONS.save(table, folder, events[station])
            if not together or len(grids) <= sample.MOST_SUMMARIES:
                reports.append(_described(f"Station {station}", table))
        if together and len(failures) < len(grids):
            table = pooled(events, outcomes)
            save_network_comparison(table, folder, events, list(grids))
            winner = as_sampled(shared[table.index[0]], events.interval, settings)
            write_bytes(path := folder / WINNER_FILE, toml_text(winner).encode())
            heading = f"All {table.attrs['stations']:,} stations"
            reports.append(f"{_described(heading, table)}\nTo fit the winner, add --model {path}.")
        if not failures:
            shutil.rmtree(checkpoints, ignore_errors=True)
    sample.finish(reports, failures, folder / COMPARISONS.folder)


def _described(heading: str, table: "pd.DataFrame") -> str:
    for caution in table.attrs["cautions"]:
        warnings.warn(f"{heading}: {caution}", BayesPPWarning, stacklevel=2)
    rows = table.filter(SHOWN).round({"elpd_diff": 1, "dse": 1, "weight": 2}).rename_axis(None)
    return "\n".join([heading, rows.to_string(), *table.attrs["notes"]])
