"""The summary's sentences on the choice of estimator, borrowing and covariates."""

import numpy as np

from bayes_pp.arguments import argument
from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.covariates.covariates import describe_covariates
from bayes_pp.covariates.encode import TREND
from bayes_pp.demand.result import DemandFit
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.result import estimate_of
from bayes_pp.station.model.estimator_table import RANDOM_EFFECTS
from bayes_pp.station.model.spec import estimator_of
from bayes_pp.wording import plural

# Below about this many trips a day, fixed scores predict worse than no scores at all.
NOISY_RATE = 2
# Above this share of significant pairs, the test no longer tells pairs apart.
NEARLY_ALL = 0.6
EFFECTS_DESCRIBED = 4


def estimator_lines(network: NetworkFit) -> list[str]:
    fits = network.values()
    if not estimator_of(network.spec).random_scores:
        quiet = sum(fit.events.n_events < NOISY_RATE * fit.events.n_days for fit in fits)
        if not quiet or not network.spec.n_components:
            return []
        return [
            f"At {plural(quiet, 'station')} with under {NOISY_RATE} trips a day, this estimator's "
            f"daily curves mostly follow noise. {argument('estimator', RANDOM_EFFECTS)} predicts "
            "better, there most of all."
        ]
    lines = []
    if borrowed := sum(fit.borrowed for fit in fits):
        lines.append(f"The curves of {plural(borrowed, 'sparse station')} lean on the network's.")
    if network.covariates is not None:
        lines.append(
            f"Scores depend on: {', '.join(describe_covariates(network.covariates)) or 'nothing'}."
        )
    if any(estimate_of(fit).effect_labels for fit in fits):
        typical = network.effects()["multiplier"].groupby("effect").median()
        typical = typical[~typical.index.str.startswith(f"{TREND} ")]
        largest = typical.clip(lower=1 / typical).nlargest(EFFECTS_DESCRIBED).index
        if named := ", ".join(f"{name} {typical[name]:.2f}" for name in largest):
            lines.append(f"At the median station, the strongest multiply trips by: {named}.")
    return lines


def holiday_lines(network: NetworkFit, demand: DemandFit | None) -> list[str]:
    if demand is None or demand.covariates.holidays is None or network.covariates is not None:
        return []
    return [
        "The holidays are in the demand model, and not in these fits. For their effect at each "
        f"station, add {argument('estimator', RANDOM_EFFECTS)}."
    ]


def adjustment_lines(correlations: Correlations) -> list[str]:
    data = pair_data(correlations)
    significant = data.pairs["significant"][np.isfinite(data.pairs["p_value"])]
    allowed_for = data.settings.adjusted or data.tested_by_weeks
    if allowed_for or significant.sum() <= NEARLY_ALL * len(significant):
        return []
    adjusted = argument("adjusted", True)
    return [f"Weekends and seasons alone make most pairs correlate. {adjusted} removes them first."]
