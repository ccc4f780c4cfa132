"""Each station's coefficients and events. The page's script turns them into curves."""

from typing import Any

import numpy as np
from scipy.spatial.distance import squareform

from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.events.station import StationEvents
from bayes_pp.report.network_data import allows_for_weeks
from bayes_pp.report.packing import Packed, pack, rounded
from bayes_pp.report.uncertainty_data import shape_basis, uncertainty_arrays
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.result import StationFit, estimate_of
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
            **_exposed(fit),
            **similar,
        }
        entry: dict[str, Any] = {"basis": bases.setdefault(estimate.basis, len(bases))}
        if estimate.uncertainty is not None:
            arrays |= uncertainty_arrays(estimate)
            entry["shapeBasis"] = bases.setdefault(shape_basis(estimate), len(bases))
            entry["borrowed"] = fit.borrowed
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


def _exposed(fit: StationFit) -> dict[str, np.ndarray]:
    """The share of each day's fitted trips that falls in time when a rider could be served."""
    events = fit.events
    if events.exposure is None:
        return {}
    edges = np.linspace(*events.interval, POINTS)
    rates = fit.intensity((edges[:-1] + edges[1:]) / 2).to_numpy().clip(1e-300)
    shares = np.average(events.exposure.by_bin(events.n_days, edges), axis=1, weights=rates)
    return {"exposed": rounded(shares, 1e-3)}


def _most_similar(correlations: Correlations) -> list[dict[str, np.ndarray]]:
    """Significant pairs only, since a high correlation on few days is no likeness. Where there
    are figures that allow for dependent days, they stand in for the paper's."""
    pairs = pair_data(correlations).pairs
    columns = [pairs[name] for name in ("rho", "lower", "upper", "days")]
    if allows_for_weeks(correlations):
        weekly = (pairs.get(f"{end}_weeks", pairs[end]) for end in ("lower", "upper"))
        columns[:3] = pairs["rho_corrected"], *weekly
    significant = squareform(pairs["significant"])
    rho, lower, upper, days = (squareform(each.astype(np.float32)) for each in columns)
    # A pair with too few shared days for a corrected figure comes last, and shows none.
    order = np.argsort(np.where(significant, -np.nan_to_num(rho), np.inf), axis=1, kind="stable")
    tables = []
    for row, others in enumerate(order[:, :MOST_SIMILAR]):
        others = others[significant[row, others]]
        tables.append(
            {
                "similar": others.astype(np.uint32),
                "similarRho": rho[row, others],
                "similarLower": lower[row, others],
                "similarUpper": upper[row, others],
                "similarDays": days[row, others],
            }
        )
    return tables
