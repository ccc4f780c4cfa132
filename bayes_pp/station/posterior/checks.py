"""Posterior predictive checks: on the daily counts, and on the times within days."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_pp.events.station import HOURS, StationEvents
from bayes_pp.station.model.tied_ends import ends_differ
from bayes_pp.station.posterior.intervals import tails
from bayes_pp.station.posterior.predictive import Draws, poisson
from bayes_pp.station.posterior.rescaling import QUANTILES, SHORT, Timing, check_timing
from bayes_pp.wording import clock, plural

REPLICATES = 400
LEVEL = 0.9
# A check fails when this share of the replicates, or less, is as extreme as the data.
SURPRISING = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck:
    """The data beside replicates from the posterior. Limits hold 90% of the replicates.

    Attributes:
        counts: By day: the `observed` count; the `lower`, `median` and `upper` replicate; and
            `pit`, the probability of a lower count plus half that of an equal one.
        rescaling: The share of gaps, `observed` and between `lower` and `upper` in replicates,
            that is shorter than each quantile of the model's gaps. It should follow the diagonal.
        tests: By statistic: `observed`, `lower`, `upper`, and `p_value`, the share of replicates
            whose statistic is larger.
        notes: What the checks found, in words.
    """

    counts: pd.DataFrame
    rescaling: pd.DataFrame
    tests: pd.DataFrame
    notes: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """`tests`. ``print(check)`` gives the findings in words."""
        return self.tests.copy()

    def __repr__(self) -> str:
        return "\n".join(self.notes)


def predictive_check(
    events: StationEvents, posterior: Draws, rng: np.random.Generator
) -> PredictiveCheck:
    draws, observed = posterior.some(REPLICATES, rng), events.counts
    expected = draws.expected_seen(events)
    replicated = rng.poisson(expected)
    timing = check_timing(events, draws, rng)
    pairs: dict[str, Any] = {
        "count_dispersion": [
            ((x - expected) ** 2 / np.maximum(expected, 1e-300)).mean(1)
            for x in (observed, replicated)
        ]
    }
    if not draws.unknown_scores:
        unseen = poisson(draws.with_new_scores(rng).expected_seen(events), rng)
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
    below = np.where(observed > 0, special.pdtr(np.maximum(observed - 1, 0), expected), 0.0)
    counts = pd.DataFrame(
        {
            "observed": observed,
            **dict(zip(("lower", "median", "upper"), limits, strict=True)),
            "pit": (below + special.pdtr(observed, expected)).mean(axis=0) / 2,
        },
        events.days,
    )
    lower, _, upper = np.quantile(timing.shares[1], tails(LEVEL), axis=0)
    rescaling = pd.DataFrame(
        {"observed": timing.shares[0].mean(axis=0), "lower": lower, "upper": upper},
        pd.Index(QUANTILES, name="quantile"),
    )
    notes = [*_count_notes(tests, counts, draws), *_timing_notes(events, tests, timing, draws)] or [
        f"The counts on {plural(len(counts), 'day')} and the gaps between events agree with the "
        "model."
    ]
    if draws.unknown_scores:
        notes.append(
            "The spread and autocorrelation of the daily counts were not checked, because "
            f"{draws.unknown_scores}."
        )
    return PredictiveCheck(counts, rescaling, tests, tuple(notes))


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
            "The daily counts stray from their fitted values by more than Poisson noise, most of "
            f"all on days {', '.join(worst)}. More components may help."
        )
    elif "count_dispersion" in low:
        notes.append("The daily counts are steadier than Poisson counts: intervals are too wide.")
    if "count_sd" in high | low:
        lower, upper = tests.loc["count_sd", ["lower", "upper"]]
        notes.append(
            f"The daily counts have a standard deviation of {seen['count_sd']:.3g}, but the "
            f"model's unseen days have {lower:.3g} to {upper:.3g}, so intervals for an unseen day "
            f"are too {'narrow' if 'count_sd' in high else 'wide'}."
        )
    if "count_autocorrelation" in high:
        cause = (
            "more than in the model's unseen days."
            if draws.prior.linked.any() or draws.prior.effects.size or draws.term is not None
            else "but the model takes days as independent. Covariates can allow for that."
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
        notes.append(_mean_curve_note(timing, draws.basis.tied and ends_differ(events)))
    short = (
        f"{share:.1%} of the gaps are very short beside the next, where a Poisson process has "
        f"{QUANTILES[SHORT]:.0%}"
    )
    if "bunching" in high:
        notes.append(
            f"Events come in bunches, which no smooth curve explains: {short}. "
            "The bands are too narrow."
        )
    elif "bunching" in low:
        notes.append(f"Only {short}. Events seem to wait for each other.")
    elif not notes and ("short_gaps" in high | low or "gap_distance" in high):
        notes.append(
            "The gaps between events do not follow the fitted intensities. More components, more "
            "knots or smaller penalties may help."
        )
    return notes


def _mean_curve_note(timing: Timing, tied_wrongly: bool) -> str:
    misfits = (timing.observed - timing.expected) / np.sqrt(timing.expected)
    worst, interval = np.abs(misfits).argmax(), tuple(timing.edges[[0, -1]])
    start, end = map(clock if interval == HOURS else "{:.4g}".format, timing.edges[worst:][:2])
    remedy = "More knots or a smaller mean penalty may help"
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
