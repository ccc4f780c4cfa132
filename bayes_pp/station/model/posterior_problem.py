"""A station's problem as its posterior has it: with a fine scale, and with groups."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from bayes_pp.events.station import StationEvents
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.design_effect import design_effect_of
from bayes_pp.station.model.fine_scale import with_fine_scale
from bayes_pp.station.model.likelihood import Likelihood, make_likelihood
from bayes_pp.station.model.problem import Problem, make_problem
from bayes_pp.station.model.spec import Spec, basis_for


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorProblem(Problem):
    """`likelihood` and `basis` remain the smooth functions', in which the loadings lie."""

    whole: Likelihood  # in the smooth functions and then any hats
    design_effect: float = 1.0

    @property
    def n_hats(self) -> int:
        return self.whole.basis.size - self.basis.size

    @cached_property
    def quasi_likelihood(self) -> Likelihood:
        """`whole`, with its logarithm divided by the design effect."""
        arrays = self.whole.statistics, self.whole.counts, self.whole.exposure
        return Likelihood(self.whole.basis, *(array / self.design_effect for array in arrays))


def posterior_problem(events: StationEvents, spec: Spec) -> PosteriorProblem:
    plain = make_problem(events, spec)
    basis = whole_basis(spec, events.interval)
    return PosteriorProblem(
        *_values(plain),
        whole=make_likelihood(events, basis) if spec.fine_scale else plain.likelihood,
        design_effect=design_effect_of(events, spec.design_effect),
    )


def as_posterior_problem(problem: Problem) -> PosteriorProblem:
    """A plain problem has no fine scale and no groups."""
    if isinstance(problem, PosteriorProblem):
        return problem
    return PosteriorProblem(*_values(problem), whole=problem.likelihood)


def whole_basis(spec: Spec, interval: tuple[float, float]) -> Basis:
    smooth = basis_for(spec, interval)
    return with_fine_scale(smooth) if spec.fine_scale else smooth


def padded(coefficients: np.ndarray, size: int, axis: int = -1) -> np.ndarray:
    """Coefficients of the smooth functions, with zeros for the hats."""
    widths = [(0, 0)] * coefficients.ndim
    widths[axis] = (0, size - coefficients.shape[axis])
    return np.pad(coefficients, widths)


def _values(problem: Problem) -> list:
    return [getattr(problem, each.name) for each in fields(Problem)]
