"""Posterior predictive checks: on the daily counts, and on the gaps by time rescaling."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_pp.events.station import StationEvents
from bayes_pp.posterior.intervals import tails
from bayes_pp.posterior.predictive import Draws
from bayes_pp.wording import plural

REPLICATES = 400
LEVEL = 0.9
# A check fails when this share of the replicates, or less, is as extreme as the data.
SURPRISING = 0.01
CELLS = 288
QUANTILES = np.linspace(0, 1, 101)
# A gap is short if it is among the 5% that the model expects to be shortest.
SHORT = 5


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
    unseen = draws.with_new_days(events.n_days, rng).expected_seen(events)
    unseen = rng.poisson(np.minimum(unseen, 1e18))
    shares, replicated_shares = _gap_shares(events, draws, rng)
    pairs = {
        "count_dispersion": [
            ((x - expected) ** 2 / np.maximum(expected, 1e-300)).mean(1)
            for x in (observed, replicated)
        ],
        "count_sd": [x.std(axis=-1) for x in (observed, unseen)],
        "count_autocorrelation": [_autocorrelation(x) for x in (observed, unseen)],
        "short_gaps": [x[:, SHORT] for x in (shares, replicated_shares)],
        "gap_distance": [np.abs(x - QUANTILES).max(axis=1) for x in (shares, replicated_shares)],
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
    lower, _, upper = np.quantile(replicated_shares, tails(LEVEL), axis=0)
    rescaling = pd.DataFrame(
        {"observed": shares.mean(axis=0), "lower": lower, "upper": upper},
        pd.Index(QUANTILES, name="quantile"),
    )
    return PredictiveCheck(counts, rescaling, tests, tuple(_notes(tests, counts)))


def _gap_shares(
    events: StationEvents, draws: Draws, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The rescaled gaps' distribution in the data and in a replicate: each draw x quantile.

    Measured in expected events, a Poisson process's gaps are standard exponential. The days are
    laid end to end, since leaving out the gaps that span two would favour short ones.
    """
    start, end = events.interval
    width = (end - start) / CELLS
    functions = draws.basis(start + width * (np.arange(CELLS) + 0.5)).T
    day = np.repeat(np.arange(events.n_days), events.counts)
    within = np.minimum((_unrounded(events.times, rng) - start) / width, CELLS - 1e-6)
    cell, part = np.divmod(np.sort(day * CELLS + within), 1)
    cell = cell.astype(int)
    observed, replicated = [], []
    exposed = np.full(events.n_days * CELLS, width)
    if events.exposure is not None:
        edges = np.linspace(start, end, CELLS + 1)
        exposed *= events.exposure.by_bin(events.n_days, edges).ravel()
        # Within a cell too, the clock runs only while the station is exposed.
        before = events.exposure.between(cell // CELLS, edges[cell % CELLS], part * width)
        part = np.clip(before / np.maximum(exposed[cell], 1e-300), 0, 1)
    for draw in range(len(draws.mean)):
        cells = draws.rates(draw, functions).ravel() * exposed
        clock = np.cumsum(cells)[cell] - (1 - part) * cells[cell]
        observed.append(_shares(np.diff(clock, prepend=0.0)))
        replicated.append(_shares(rng.standard_exponential(events.n_events)))
    return np.array(observed), np.array(replicated)


def _shares(gaps: np.ndarray) -> np.ndarray:
    steps = len(QUANTILES) - 1
    bins = np.minimum((-np.expm1(-gaps) * steps).astype(int), steps - 1)
    return np.append(0.0, np.bincount(bins, minlength=steps).cumsum() / len(gaps))


def _unrounded(times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Spread times that were cut to the minute, say, over it. Their ties would look like groups."""
    steps = np.diff(np.unique(times.round(9)))
    if len(steps) < 8:
        return times
    multiples = steps[steps < 100 * steps.min()] / steps.min()
    rounded = len(multiples) > 4 and np.abs(multiples - multiples.round()).max() < 0.01
    return times + steps.min() * rng.random(len(times)) if rounded else times


def _autocorrelation(counts: np.ndarray) -> np.ndarray:
    """At lag one, of square roots, which a few very busy days do not dominate."""
    gaps = np.sqrt(counts) - np.sqrt(counts).mean(axis=-1, keepdims=True)
    squares = np.maximum((gaps**2).sum(axis=-1), 1e-12)
    return np.asarray((gaps[..., 1:] * gaps[..., :-1]).sum(axis=-1) / squares)


def _notes(tests: pd.DataFrame, counts: pd.DataFrame) -> list[str]:
    high, low = tests["p_value"] <= SURPRISING, tests["p_value"] >= 1 - SURPRISING
    seen, notes = tests["observed"], []
    if high["count_dispersion"]:
        worst = (counts["pit"] - 0.5).abs().nlargest(3).index.astype(str)
        notes.append(
            "The daily counts stray from their fitted values by more than Poisson noise, most of "
            f"all on days {', '.join(worst)}. More components may help."
        )
    elif low["count_dispersion"]:
        notes.append("The daily counts are steadier than Poisson counts: intervals are too wide.")
    if high["count_sd"] or low["count_sd"]:
        lower, upper = tests.loc["count_sd", ["lower", "upper"]]
        notes.append(
            f"The daily counts have a standard deviation of {seen['count_sd']:.3g}, but the "
            f"model's unseen days have {lower:.3g} to {upper:.3g}, so intervals for an unseen day "
            f"are too {'narrow' if high['count_sd'] else 'wide'}."
        )
    if high["count_autocorrelation"]:
        notes.append(
            "Busy days follow busy days (autocorrelation "
            f"{seen['count_autocorrelation']:.2f}), but the model takes days as independent. "
            "To predict a given date, use a forecast."
        )
    if high["short_gaps"]:
        notes.append(
            f"Events come in bunches, as when groups rent together: {seen['short_gaps']:.1%} of "
            f"the gaps are very short, where a Poisson process has {QUANTILES[SHORT]:.0%}. "
            "The bands are too narrow."
        )
    elif low["short_gaps"]:
        notes.append(
            f"Only {seen['short_gaps']:.1%} of the gaps are very short, where a Poisson process "
            f"has {QUANTILES[SHORT]:.0%}. Events seem to wait for each other."
        )
    elif high["gap_distance"]:
        notes.append(
            "The gaps between events do not follow the fitted intensities. More knots or smaller "
            "penalties may help."
        )
    return notes or [
        f"The counts on {plural(len(counts), 'day')} and the gaps between events agree with the "
        "model."
    ]
