"""The scores to correlate: each day's own, or with the covariates' effects taken out."""

import numpy as np

from bayes_pp.covariates.covariates import Covariates, calendar_covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.errors import BayesPPError
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.result import StationFit, estimate_of
from bayes_pp.station.model.likelihood import make_likelihood
from bayes_pp.station.model.marginal import score_modes

# A station with fewer days than this to spare has nothing left to correlate.
FEWEST_SPARE_DAYS = 14


def adjusting_for(network: NetworkFit, adjusted: bool | Covariates) -> Covariates | None:
    if not isinstance(adjusted, bool | Covariates):
        raise BayesPPError(f"adjusted is {adjusted!r}. Give True, False or bp.Covariates(...).")
    if adjusted is True:
        return network.covariates or calendar_covariates(network.events.days)
    return adjusted or None


def own_scores(fit: StationFit) -> np.ndarray:
    """Each day's scores from that day's events alone, for a fit that had covariates or a term.

    Its own scores lean towards those, which all stations share: those of two quiet
    stations would correlate almost perfectly, whatever their events.
    """
    estimate = estimate_of(fit)
    loadings, scores = estimate.loadings[:, estimate.score_sd > 0], estimate.scores
    if loadings.size:
        likelihood = make_likelihood(fit.events, estimate.basis)
        scores = score_modes(likelihood, estimate.mean, loadings)[0]
    return scores


def adjusted_scores(fit: StationFit, covariates: Covariates) -> tuple[np.ndarray, float]:
    """Least-squares residuals, and the share of the days' freedom that the covariates used up.

    Removing the day before's residuals leaves days nearly independent, as the test assumes.
    """
    design = make_design(covariates, fit.events.days)
    n_days, estimate = fit.events.n_days, estimate_of(fit)
    scores = own_scores(fit) if estimate.outside_information else estimate.scores
    residuals, used = least_squares_residuals(
        np.column_stack([np.ones(n_days), design.matrix]), scores
    )
    if n_days - used < FEWEST_SPARE_DAYS:
        residuals = np.zeros_like(residuals)
    elif design.linked.any() and residuals.size:
        before = np.roll(residuals, 1, axis=0) * design.linked[:, None]
        residuals = least_squares_residuals(before, residuals)[0]
    return residuals, (used - 1) / n_days


def least_squares_residuals(columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, int]:
    """The residuals, and the rank of `columns`."""
    axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    axes = axes[:, sizes > 1e-8 * sizes[0]]
    return values - axes @ (axes.T @ values), axes.shape[1]
