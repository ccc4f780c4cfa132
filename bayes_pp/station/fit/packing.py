"""An estimate and its spec as plain named arrays."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_pp.parallel.checkpoint import Arrays
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.uncertainty import Uncertainty
from bayes_pp.station.model.spec import Spec, saved_spec

# Each numeric array's dimensions. Text is a 0-d array and needs no entry.
DIMS: dict[str, tuple[str, ...]] = {
    "mean": ("function",),
    "components": ("function", "component"),
    "scores": ("day", "component"),
    "tau": (),
    "outside_information": (),  # present if the scores used more than the station's own events
    # The random-effects estimator's. A symmetric matrix is kept as its lower triangle, by rows.
    "score_sd": ("component",),
    "score_covariances": ("day", "component_pair"),
    "curve_covariance": ("coefficient_pair",),
    "centre_covariance": ("component_pair",),
    "penalty_factors": ("penalty",),
    "effects": ("effect", "component"),
    "effect_covariances": ("effect", "component_pair"),
}
PLAIN = ("score_sd", "penalty_factors", "effects")
SYMMETRIC = ("score_covariances", "curve_covariance", "centre_covariance", "effect_covariances")


def pack(spec: Spec, estimate: Estimate) -> Arrays:
    record = {
        "spec": np.array(json.dumps(asdict(spec))),
        "message": np.array(estimate.failure),
        "mean": estimate.mean,
        "components": estimate.components,
        "scores": estimate.scores,
        "tau": np.array(estimate.tau),
    }
    if estimate.outside_information:
        record["outside_information"] = np.array(1.0)
    if (uncertainty := estimate.uncertainty) is not None:
        record["effect_labels"] = np.array(json.dumps(uncertainty.labels))
        record |= {name: getattr(uncertainty, name) for name in PLAIN}
        record |= {name: _packed(getattr(uncertainty, name)) for name in SYMMETRIC}
    return record


def unpack(record: Arrays) -> tuple[Any, ...]:
    """The spec, and then an `Estimate`'s fields after its basis."""
    return (
        saved_spec(json.loads(str(record["spec"]))),
        record["mean"],
        record["components"],
        record["scores"],
        float(record["tau"]),
        str(record["message"]),
        _uncertainty(record) if "score_sd" in record else None,
        "outside_information" in record,
    )


def _uncertainty(record: Arrays) -> Uncertainty:
    return Uncertainty(
        labels=tuple(map(tuple, json.loads(str(record["effect_labels"])))),
        **{name: record[name] for name in PLAIN},
        **{name: _unpacked(record[name]) for name in SYMMETRIC},
    )


def _packed(matrices: np.ndarray) -> np.ndarray:
    return matrices[..., *np.tril_indices(matrices.shape[-1])]


def _unpacked(triangles: np.ndarray) -> np.ndarray:
    size = int(np.sqrt(2 * triangles.shape[-1]))
    rows, columns = np.tril_indices(size)
    matrices = np.empty((*triangles.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles
    return matrices
