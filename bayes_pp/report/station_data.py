"""Each station's coefficients and events. The page's script turns them into curves."""

from typing import Any

import numpy as np

from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.events.station import StationEvents
from bayes_pp.report.packing import Packed, pack, rounded
from bayes_pp.report.uncertainty_data import shape_basis, uncertainty_arrays
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.result import INFLATION, band_inflation, estimate_of
from bayes_pp.station.model.basis import Basis

POINTS = 289  # every five minutes
TICKS = 1440  # events are placed to the minute
MOST_SIMILAR = 6
# The rounding of a score moves a log-intensity by about this much, at most.
PRECISION = 2e-4


def fits_data(network: NetworkFit, correlations: Correlations) -> dict[str, Any]:
    """The fits by `rank`, each packed apart so that the page unpacks only those it shows."""
    bases: dict[Basis, int] = {}
    labels: dict[tuple[tuple[str, str], ...], int] = {}
    fits = []
    for fit, similar in zip(network.values(), _most_similar(correlations), strict=True):
        estimate = estimate_of(fit)
        arrays = {
            **_coefficients(estimate),
            **_events(fit.events),
            "operating": network.events.days.isin(fit.events.days).astype(np.uint8),
            **similar,
        }
        entry: dict[str, Any] = {"basis": bases.setdefault(estimate.basis, len(bases))}
        if estimate.uncertainty is not None:
            arrays |= uncertainty_arrays(estimate)
            entry["shapeBasis"] = bases.setdefault(shape_basis(estimate), len(bases))
            entry["borrowed"] = fit.borrowed
            entry["inflation"] = {curve: band_inflation(fit, curve) for curve in INFLATION}
            if estimate.effect_labels:
                entry["effects"] = labels.setdefault(estimate.effect_labels, len(labels))
        fits.append({**entry, "arrays": pack(arrays)})
    return {"fits": fits, "bases": list(map(_on_grid, bases)), "effectLabels": list(labels)}


def _on_grid(basis: Basis) -> Packed:
    return pack({"functions": basis(basis.grid(POINTS)).T.astype(np.float32)})


def _coefficients(estimate: Estimate) -> dict[str, np.ndarray]:
    """Components that have faded out are left behind."""
    components = estimate.curves[1:]
    step = PRECISION * np.sqrt(estimate.basis.length)
    return {
        "components": components.astype(np.float32),
        "scores": rounded(estimate.scores[:, : len(components)], step),
        "scoreSd": estimate.score_sd[: len(components)].astype(np.float32),
    }


def _events(events: StationEvents) -> dict[str, np.ndarray]:
    start, end = events.interval
    ticks = np.minimum(
        ((events.times - start) / (end - start) * TICKS + 1e-6).astype(int), TICKS - 1
    )
    gaps = np.diff(ticks, prepend=0) % TICKS
    return {"counts": events.counts.astype(np.uint32), "gaps": gaps.astype(np.uint16)}


def _most_similar(correlations: Correlations) -> list[dict[str, np.ndarray]]:
    """Significant pairs only: a high correlation on few days is no likeness."""
    rho = correlations.trimmed.to_numpy(copy=True)
    np.fill_diagonal(rho, 0)
    matrix = pair_data(correlations).matrix
    lower, upper, days = (matrix(name).astype(np.float32) for name in ("lower", "upper", "days"))
    tables = []
    for row, others in enumerate(np.argsort(-rho, axis=1, kind="stable")[:, :MOST_SIMILAR]):
        others = others[rho[row, others] > 0]
        tables.append(
            {
                "similar": others.astype(np.uint32),
                "similarLower": lower[row, others],
                "similarUpper": upper[row, others],
                "similarDays": days[row, others],
            }
        )
    return tables
