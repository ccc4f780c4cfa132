"""The variational posterior: its fit, its diagnostic, and the few arrays that stand for it."""

import json

import numpy as np

from bayes_pp.covariates.design import Design
from bayes_pp.station.density.density import Density
from bayes_pp.station.density.regression import Regression
from bayes_pp.station.density.start import find_start
from bayes_pp.station.density.target import Coordinates, make_target
from bayes_pp.station.density.variational import Gaussian, corrected_draws, fit_gaussian
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.posterior_problem import PosteriorProblem
from bayes_pp.station.posterior.diagnostics import INTENSITIES, LEVEL, MEAN, Diagnostics
from bayes_pp.station.posterior.intervals import tails

CHAINS, MOVES, BAND_DRAWS = 2, 40, 200
TIMES, MOST_DAYS = 24, 60
# Chains that hardly move stay inside the bands, whatever the truth.
LEAST_ACCEPTANCE = 0.4


def approximate(
    problem: PosteriorProblem, design: Design | None, seed: int
) -> tuple[Record, Diagnostics]:
    """The Gaussian and the coordinates that it is in, as one flat array and its parts' shapes."""
    density, mode = find_start(problem, design)
    rng = np.random.default_rng([seed, 0])
    gaussian = fit_gaussian(density, mode, rng)
    parts = {"gaussian": gaussian, "coordinates": density.coords, "regression": density.regression}
    arrays = {kind: part._asdict() for kind, part in parts.items() if part is not None}
    shapes = {kind: {name: x.shape for name, x in each.items()} for kind, each in arrays.items()}
    flat = np.concatenate([x.ravel() for each in arrays.values() for x in each.values()])
    record = {"approximation": flat, "approximation_shapes": np.array(json.dumps(shapes))}
    return record, Diagnostics(0, {}, _coverage(problem, density, gaussian, rng))


def draw_variables(
    problem: PosteriorProblem, record: Record, shape: tuple[int, int], seed: int
) -> Record:
    """Chain x draw of the model's variables."""
    flat, arrays = record["approximation"], {}
    for kind, shapes in json.loads(str(record["approximation_shapes"])).items():
        *pieces, flat = np.split(flat, np.cumsum([np.prod(x, dtype=int) for x in shapes.values()]))
        arrays[kind] = {
            name: np.array(piece).reshape(shapes[name])
            for name, piece in zip(shapes, pieces, strict=True)
        }
    regression = Regression(**arrays["regression"]) if "regression" in arrays else None
    target, coords = make_target(problem, regression), Coordinates(**arrays["coordinates"])
    positions = Gaussian(**arrays["gaussian"]).draw(
        shape[0] * shape[1], np.random.default_rng([seed, 1])
    )
    return Density(target, coords, regression).variables(positions.reshape(*shape, -1))


def _coverage(
    problem: PosteriorProblem, density: Density, gaussian: Gaussian, rng: np.random.Generator
) -> dict[str, float]:
    """The share of the corrected draws that the Gaussian's bands hold."""
    corrected, acceptance = corrected_draws(gaussian, density, CHAINS, MOVES, rng)
    if acceptance < LEAST_ACCEPTANCE:
        return {MEAN: 0.0, INTENSITIES: 0.0}
    values = density.parameters(np.vstack([gaussian.draw(BAND_DRAWS, rng), corrected]))
    basis = problem.whole.basis
    smooth, hats = np.vsplit(basis(basis.grid(2 * TIMES + 1)[1::2]).T, [problem.basis.size])
    curves = values.curves @ smooth
    days = (curves[:, 0] + values.fine @ hats)[:, None] + values.scores.mT @ curves[:, 1:]
    with np.errstate(over="ignore"):
        checked = {
            MEAN: np.exp(days).mean(axis=1),
            INTENSITIES: days[:, :: -(-days.shape[1] // MOST_DAYS)],
        }
    shares = {}
    for name, draws in checked.items():
        # Weibull's positions hold a new draw with the stated probability, however few the draws.
        lower, _, upper = np.quantile(draws[:BAND_DRAWS], tails(LEVEL), axis=0, method="weibull")
        shares[name] = float(((lower <= draws[BAND_DRAWS:]) & (draws[BAND_DRAWS:] <= upper)).mean())
    return shares
