"""Posterior predictive checks: on the daily counts, and on the times within days."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.events.station import HOURS, StationEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.station.model.design_effect import count_cdf, estimate_design_effect
from bayes_pp.station.model.tied_ends import ends_differ
from bayes_pp.station.posterior.intervals import tails
from bayes_pp.station.posterior.predictive import Draws
from bayes_pp.station.posterior.rescaling import QUANTILES, SHORT, Timing, check_timing
from bayes_pp.wording import clock, plural

REPLICATES = 400
LEVEL = 0.9
# A check fails when this share of the replicates, or less, is as extreme as the data.
SURPRISING = 0.01
# Groups are missed when the events' design effect is this many times the model's: bands 5% narrow.
GROUPS_MISSED = 1.1


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(HtmlView):
    """The data beside replicates from the posterior. Limits hold 90% of the replicates.

    Attributes
    ----------
    counts : pandas.DataFrame
        By day: the `observed` count; the `lower`, `median` and `upper` replicate; and `pit`, the
        probability of a lower count plus half that of an equal one.
    rescaling : pandas.DataFrame
        The share of gaps, `observed` and between `lower` and `upper` in replicates, that is shorter
        than each quantile of the model's gaps. It should follow the diagonal.
    tests : pandas.DataFrame
        By statistic: `observed`, `lower`, `upper`, and `p_value`, the share of replicates whose
        statistic is larger.
    notes : tuple of str
        What the checks found, in words.
    faults : tuple of str
        Those of the notes that report a failed check.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=14, seed=0)
    >>> check = bp.sample(station, bp.Spec(1), sampler="variational", seed=0).check()
    >>> check.tests.columns.tolist()
    ['observed', 'lower', 'upper', 'p_value']
    """

    counts: pd.DataFrame
    rescaling: pd.DataFrame
    tests: pd.DataFrame
    notes: tuple[str, ...]
    faults: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """Tabulate the statistics. ``print(check)`` gives the findings in words.

        Returns
        -------
        pandas.DataFrame
            A copy of `tests`.
        """
        return self.tests.copy()

    def __repr__(self) -> str:
        return "\n".join(self.notes)


def predictive_check(
    events: StationEvents, posterior: Draws, rng: np.random.Generator
) -> PredictiveCheck:
    draws, observed = posterior.some(REPLICATES, rng), events.counts
    expected = draws.expected_seen(events)
    replicated = draws.counts(expected, rng)
    timing = check_timing(events, draws, rng)
    pairs: dict[str, Any] = {
        "count_dispersion": [
            ((x - expected) ** 2 / np.maximum(expected, 1e-300)).mean(1)
            for x in (observed, replicated)
        ]
    }
    if not draws.unknown_scores:
        unseen = draws.counts(draws.with_new_scores(rng).expected_seen(events), rng)
        pairs["count_sd"] = [x.std(axis=-1) for x in (observed, unseen)]
        pairs["count_autocorrelation"] = [_autocorrelation(x) for x in (observed, unseen)]
    pairs |= {
        "short_gaps": [x[:, SHORT] for x in timing.shares],
        "gap_distance": [np.abs(x - QUANTILES).max(axis=1) for x in timing.shares],
        "bunching": timing.bunching,
        "mean_curve": timing.mean_curve,
    }
    tests = pd.DataFrame(
        [
            (
                np.mean(data),
                *np.quantile(model, tails(LEVEL)[::2]),
                np.sign(model - data).mean() / 2 + 0.5,
            )
            for data, model in pairs.values()
        ],
        pd.Index(list(pairs), name="statistic"),
        ["observed", "lower", "upper", "p_value"],
    )
    limits = np.quantile(replicated, tails(LEVEL), axis=0, method="inverted_cdf")
    below, at_most = (count_cdf(observed - i, expected, draws.design_effect) for i in (1, 0))
    counts = pd.DataFrame(
        {
            "observed": observed,
            **dict(zip(("lower", "median", "upper"), limits, strict=True)),
            "pit": (below + at_most).mean(axis=0) / 2,
        },
        events.days,
    )
    lower, _, upper = np.quantile(timing.shares[1], tails(LEVEL), axis=0)
    rescaling = pd.DataFrame(
        {"observed": timing.shares[0].mean(axis=0), "lower": lower, "upper": upper},
        pd.Index(QUANTILES, name="quantile"),
    )
    faults = (*_count_notes(tests, counts, draws), *_timing_notes(events, tests, timing, draws))
    notes = list(faults) or [
        f"The counts on {plural(len(counts), 'day')} and the gaps between events agree with the "
        "model."
    ]
    if draws.unknown_scores:
        notes.append(
            "The spread and autocorrelation of the daily counts were not checked, because "
            f"{draws.unknown_scores}."
        )
    return PredictiveCheck(counts, rescaling, tests, tuple(notes), faults)


def _autocorrelation(counts: np.ndarray) -> np.ndarray:
    """At lag one, of square roots, which a few very busy days do not dominate."""
    gaps = np.sqrt(counts) - np.sqrt(counts).mean(axis=-1, keepdims=True)
    squares = np.maximum((gaps**2).sum(axis=-1), 1e-12)
    return np.asarray((gaps[..., 1:] * gaps[..., :-1]).sum(axis=-1) / squares)


def _surprises(tests: pd.DataFrame) -> tuple[set[str], set[str]]:
    """The statistics that are too high in the data, and those that are too low."""
    p_values = tests["p_value"]
    return set(tests.index[p_values <= SURPRISING]), set(tests.index[p_values >= 1 - SURPRISING])


def _count_notes(tests: pd.DataFrame, counts: pd.DataFrame, draws: Draws) -> list[str]:
    (high, low), seen, notes = _surprises(tests), tests["observed"], []
    if "count_dispersion" in high:
        worst = (counts["pit"] - 0.5).abs().nlargest(3).index.astype(str)
        notes.append(
            "The daily counts stray from their fitted values by more than "
            f"{'the noise of groups' if draws.design_effect > 1 else 'Poisson noise'}, most of all "
            f"on days {', '.join(worst)}. Raise the spec's n_components."
        )
    elif "count_dispersion" in low:
        remedy = (
            "Lower the spec's design_effect."
            if draws.design_effect > 1
            else ("No setting allows for that, so take the intervals as cautious.")
        )
        notes.append(f"The daily counts are steadier than the model's. {remedy}")
    if "count_sd" in high | low:
        lower, upper = tests.loc["count_sd", ["lower", "upper"]]
        notes.append(
            f"The daily counts have a standard deviation of {seen['count_sd']:.3g}, but the "
            f"model's unseen days have {lower:.3g} to {upper:.3g}, so intervals for an unseen day "
            f"are too {'narrow' if 'count_sd' in high else 'wide'}. Pass covariates that tell "
            "the days apart, and leave the spec's learn_loading_size on."
        )
    if "count_autocorrelation" in high:
        cause = (
            "more than in the model's unseen days. Add their cause to the covariates' table."
            if draws.prior.linked.any() or draws.prior.effects.size or draws.term is not None
            else "but the model takes days as independent. Pass covariates=bp.Covariates()."
        )
        notes.append(
            f"Busy days follow busy days (autocorrelation {seen['count_autocorrelation']:.2f}), "
            f"{cause}"
        )
    return notes


def _timing_notes(
    events: StationEvents, tests: pd.DataFrame, timing: Timing, draws: Draws
) -> list[str]:
    (high, low), share, notes = _surprises(tests), tests.loc["bunching", "observed"], []
    if "mean_curve" in high:
        fine = draws.basis.size > draws.components.shape[1]
        notes.append(_mean_curve_note(timing, draws.basis.tied and ends_differ(events), fine))
    short = (
        f"{share:.1%} of the gaps are very short beside the next, where the model has "
        f"{QUANTILES[SHORT]:.0%}"
    )
    seen, error = estimate_design_effect(events)
    missed = seen > max(GROUPS_MISSED * draws.design_effect, draws.design_effect + 3 * error)
    # With groups in the model, `bunching` leaves out the very gaps that would show larger ones.
    if missed and ("bunching" in high or draws.design_effect > 1):
        notes.append(
            f"Events come in bunches, which multiply a count's variance by {seen:.2f} where the "
            f"model has {draws.design_effect:.2f}. The bands are too narrow. Leave the spec's "
            "design_effect out, and it is estimated."
        )
    elif "bunching" in high:
        notes.append(
            f"Events come in bunches that the model lacks: {short}. The bands may be too narrow. "
            f"Give the spec a design_effect above {max(seen, draws.design_effect):.2f}."
        )
    elif "bunching" in low:
        notes.append(
            f"Only {short}. Events seem to wait for each other. No setting allows for that, so "
            "take the intervals as cautious."
        )
    elif not notes and ("short_gaps" in high | low or "gap_distance" in high):
        notes.append(
            "The gaps between events do not follow the fitted intensities. Raise the spec's "
            "n_components or n_knots, or lower its component_penalty."
        )
    return notes


def _mean_curve_note(timing: Timing, tied_wrongly: bool, fine: bool) -> str:
    misfits = (timing.observed - timing.expected) / np.sqrt(timing.expected)
    worst, interval = np.abs(misfits).argmax(), tuple(timing.edges[[0, -1]])
    start, end = map(clock if interval == HOURS else "{:.4g}".format, timing.edges[worst:][:2])
    remedy = (
        "Raise the spec's n_knots or lower its mean_penalty"
        if fine
        else ("Leave the spec's fine_scale on")
    )
    if tied_wrongly:
        remedy = (
            'Its two ends are tied together, and the data\'s differ. Use the basis "free", and '
            "if that is not enough, more knots or a smaller mean penalty"
        )
    return (
        f"The mean curve misses the data's shape. From {start} to {end} there are "
        f"{timing.observed[worst]:,.0f} events in all, where it expects "
        f"{timing.expected[worst]:,.0f}. {remedy}."
    )
