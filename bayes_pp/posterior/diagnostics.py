"""Whether a run can be trusted, in numbers and in words."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_pp.estimators.record import Record
from bayes_pp.mcmc.settings import Settings
from bayes_pp.model.basis import Basis
from bayes_pp.posterior.convergence import convergence
from bayes_pp.wording import listed, plural

LARGEST_R_HAT = 1.01
LEAST_ESS = 400
INTENSITIES = "daily intensities"
VALUES_A_BLOCK = 200_000


@dataclass(frozen=True)
class Diagnostics:
    """A run's convergence.

    Attributes:
        divergences: The draws whose trajectory broke down.
        by_quantity: The largest R-hat and the least bulk ESS for each kind of quantity.
    """

    divergences: int
    by_quantity: dict[str, tuple[float, float]]

    @property
    def r_hat(self) -> float:
        """The largest R-hat of all."""
        return max(r_hat for r_hat, _ in self.by_quantity.values())

    @property
    def ess(self) -> float:
        """The least bulk effective sample size of all."""
        return min(ess for _, ess in self.by_quantity.values())


def diagnose(basis: Basis, record: Record, each: Callable[..., Iterable[Any]] = map) -> Diagnostics:
    """Curves are checked at as many times as the basis has functions, which determines them."""
    edges = np.linspace(*basis.interval, basis.size + 1)
    at_times = basis((edges[1:] + edges[:-1]) / 2)
    baseline, components = record["mean"] @ at_times.T, at_times @ record["components"]
    scores, rank = record["scores"], components.shape[-1]

    def of_days(days: slice) -> tuple[float, float]:
        return _worst(baseline[..., None] + components @ scores[:, :, days].swapaxes(2, 3))

    step = max(VALUES_A_BLOCK // baseline.size, 1)
    blocks = [slice(i, i + step) for i in range(0, scores.shape[2] if rank else 1, step)]
    r_hats, sizes = zip(*each(of_days, blocks), strict=True)
    quantities = {"baseline": baseline, "components": components, "score sizes": record["score_sd"]}
    for name in ("mean_penalty", "component_penalty"):
        if name in record:
            quantities[name.replace("_", " ")] = record[name]
    worst = {name: _worst(draws) for name, draws in quantities.items() if draws.size}
    return Diagnostics(
        int(record["diverging"].sum()), {INTENSITIES: (max(r_hats), min(sizes)), **worst}
    )


def _worst(draws: np.ndarray) -> tuple[float, float]:
    """Chains that never moved have no R-hat, and count as the worst possible."""
    rows = draws.reshape(*draws.shape[:2], -1).transpose(2, 0, 1)
    r_hat, ess = convergence(rows)
    usable = np.isfinite(r_hat).all() and np.isfinite(ess).all() and np.isfinite(rows).all()
    return (float(r_hat.max()), float(ess.min())) if usable else (np.inf, 0.0)


def problems(diagnostics: Diagnostics, settings: Settings) -> list[str]:
    """What is wrong with a run and what to do next. Empty when nothing is."""
    found = []
    if diagnostics.divergences:
        remedy = (
            f"Sample again with target_accept {0.95 if settings.target_accept < 0.95 else 0.99}, "
            "and if that does not help, with larger penalties"
            if settings.target_accept < 0.99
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
            f"Sample again with {max(factor * settings.draws, Settings.draws)} draws, "
            "and if that does not help, with fewer components.",
        ]
    if settings.chains == 1:
        found.append("One chain cannot show that it has converged. Sample again with 4 chains.")
    return found
