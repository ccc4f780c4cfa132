"""Whether a run can be trusted, in numbers and in words."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.posterior.convergence import convergence
from bayes_pp.station.posterior.groups import PENALTIES
from bayes_pp.station.posterior.settings import VARIATIONAL, SamplerSettings
from bayes_pp.wording import listed, plural

LARGEST_R_HAT = 1.01
LEAST_ESS = 400
INTENSITIES, MEAN = "daily intensities", "mean intensity"
# A variational posterior's bands of this level must hold this share of the corrected draws.
LEVEL, LEAST_COVERAGE = 0.9, 0.8
# Chains that never moved have no R-hat or ESS, and count as the worst possible.
STUCK = (np.inf, 0.0)
VALUES_A_BLOCK = 200_000


@dataclass(frozen=True)
class Diagnostics:
    """How far a posterior's draws can be trusted.

    Attributes
    ----------
    divergences : int
        The number of draws whose trajectory broke down.
    by_quantity : dict
        The largest R-hat and the least bulk effective sample size for each kind of quantity. It is
        empty for the variational sampler, whose draws are independent.
    coverage : dict
        Only for the variational sampler. Short exact chains start from its draws, and this is the
        share of their values that its 90% bands hold, for the mean and the daily intensities.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=14, seed=0)
    >>> found = bp.sample(station, bp.Spec(0), sampler="variational", seed=0).diagnostics
    >>> round(found.coverage["mean intensity"], 1)
    0.9
    """

    divergences: int
    by_quantity: dict[str, tuple[float, float]]
    coverage: dict[str, float] = field(default_factory=dict)

    @property
    def r_hat(self) -> float:
        """The largest R-hat of all. It is NaN for the variational sampler."""
        return max((r_hat for r_hat, _ in self.by_quantity.values()), default=np.nan)

    @property
    def ess(self) -> float:
        """The least bulk effective sample size of all. It is NaN for the variational sampler."""
        return min((ess for _, ess in self.by_quantity.values()), default=np.nan)


def diagnose(
    basis: Basis,
    record: Record,
    each: Callable[..., Iterable[Any]] = map,
    added: Mapping[str, np.ndarray] | None = None,
) -> Diagnostics:
    """Curves are checked at as many times as there are smooth functions.

    `added` is for a changed model, and holds the user's variables. Such a model may hold some
    values fixed, so those that never move are passed over.
    """
    size = record["mean"].shape[2]
    at_times, hats = np.hsplit(basis(basis.grid(2 * size + 1)[1::2]), [size])
    baseline, components = record["mean"] @ at_times.T, at_times @ record["components"]
    if hats.size:
        baseline += record["fine_effects"] @ hats.T
    scores, worst = record["scores"], partial(_worst, may_be_fixed=added is not None)

    def of_days(days: slice) -> list[tuple[float, float]]:
        values = baseline[..., None] + components @ scores[:, :, days].mT
        return worst(values + at_times @ record["term"][:, :, days].mT if has_term else values)

    has_term, step = "term" in record, max(VALUES_A_BLOCK // baseline.size, 1)
    n_days = scores.shape[2] if scores.size or has_term else 1
    blocks = each(of_days, [slice(i, i + step) for i in range(0, n_days, step)])
    quantities = {"baseline": baseline, "components": components, "score sizes": record["score_sd"]}
    quantities |= {name.replace("_", " "): record[name] for name in PENALTIES if name in record}
    if hats.size:
        quantities["fine scale"] = np.dstack([record["fine_effects"], record["log_fine_sd"]])
    if "effect_curve" in record:
        quantities["covariates' effects"] = record["effect_curve"] @ at_times.T
    quantities |= {f"variable {name}": draws for name, draws in (added or {}).items()}
    found = {INTENSITIES: [pair for block in blocks for pair in block]}
    found |= {name: worst(draws) for name, draws in quantities.items()}
    by_quantity = {
        name: (max(r_hat for r_hat, _ in pairs), min(ess for _, ess in pairs))
        for name, pairs in found.items()
        if pairs
    }
    return Diagnostics(int(np.sum(record.get("diverging", 0))), by_quantity or {INTENSITIES: STUCK})


def _worst(draws: np.ndarray, may_be_fixed: bool) -> list[tuple[float, float]]:
    """The largest R-hat and the least ESS, unless there is nothing to judge."""
    if not draws.size:
        return []
    rows = draws.reshape(*draws.shape[:2], -1).transpose(2, 0, 1)
    if may_be_fixed and not len(rows := rows[(rows != rows[:, :1, :1]).any(axis=(1, 2))]):
        return []
    r_hat, ess = convergence(rows)
    usable = np.isfinite(r_hat).all() and np.isfinite(ess).all() and np.isfinite(rows).all()
    return [(float(r_hat.max()), float(ess.min())) if usable else STUCK]


def verdict(diagnostics: Diagnostics, settings: SamplerSettings) -> str:
    if found := problems(diagnostics, settings):
        return f"NOT CONVERGED: {' '.join(found)}"
    if settings.sampler == VARIATIONAL:
        return (
            f"A variational approximation: {_coverage_text(diagnostics)}. Use NUTS for the "
            "components and their sizes, and for a result that you will publish."
        )
    return (
        f"Converged: no divergences, the chains agree (R-hat at most {diagnostics.r_hat:.3f}), and "
        f"the draws are worth at least {int(diagnostics.ess):,} independent ones (ESS)."
    )


def _coverage_text(diagnostics: Diagnostics) -> str:
    shares = [f"{share:.0%} for the {name}" for name, share in diagnostics.coverage.items()]
    return f"of the draws from short exact chains, its {LEVEL:.0%} bands hold {listed(shares)}"


def problems(diagnostics: Diagnostics, settings: SamplerSettings) -> list[str]:
    """What is wrong with a run and what to do next. Empty when nothing is."""
    if settings.sampler == VARIATIONAL:
        if min(diagnostics.coverage.values()) >= LEAST_COVERAGE:
            return []
        return [
            f"The variational approximation is poor here: {_coverage_text(diagnostics)}. That "
            f"is under {LEAST_COVERAGE:.0%}, so sample again with NUTS, the default sampler."
        ]
    found = []
    if diagnostics.divergences:
        accept = settings.target_accept or 0
        remedy = (
            f"Sample again with target_accept {0.95 if accept < 0.95 else 0.99}, "
            "and if that does not help, with larger penalties"
            if accept < 0.99
            else "Use fewer components or larger penalties"
        )
        found.append(
            f"{diagnostics.divergences:,} of {plural(settings.draws * settings.chains, 'draw')} "
            f"diverged, so part of the posterior may be missing. {remedy}."
        )
    kinds = diagnostics.by_quantity.items()
    faults = []
    if names := [name for name, (r_hat, _) in kinds if r_hat > LARGEST_R_HAT]:
        faults.append(
            f"The chains disagree on the {listed(names)} "
            f"(R-hat up to {diagnostics.r_hat:.3f}; it should be at most {LARGEST_R_HAT})."
        )
    if names := [name for name, (_, ess) in kinds if ess < LEAST_ESS]:
        faults.append(
            f"The draws of the {listed(names)} are worth as few as {int(diagnostics.ess)} "
            f"independent ones (ESS; it should be at least {LEAST_ESS})."
        )
    if faults:
        factor = int(np.clip(np.ceil(1.5 * LEAST_ESS / max(diagnostics.ess, 1)), 2, 5))
        found += [
            *faults,
            f"Sample again with {max(factor * settings.draws, SamplerSettings.draws)} draws, "
            "and if that does not help, with fewer components.",
        ]
    if settings.chains == 1:
        found.append("One chain cannot show that it has converged. Sample again with 4 chains.")
    return found
