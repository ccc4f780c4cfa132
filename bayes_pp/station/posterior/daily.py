"""Each day's expected count and log-likelihood, in every draw.

They take longer than all else that follows the sampling, and only ArviZ, comparisons and files
need them. So they are computed when they are first asked for.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.likelihood import Likelihood
from bayes_pp.station.posterior.draws import problem_of
from bayes_pp.station.posterior.groups import description_of
from bayes_pp.station.posterior.predictive import Draws, draws_from
from bayes_pp.station.posterior.score_prior import left_out_log_likelihood
from bayes_pp.station.posterior.settings import VARIATIONAL

REFERENCE_BINS = 48
# Small enough that Ctrl-C waits only a moment for the blocks under way.
DRAWS_A_BLOCK = 100
# An approximate posterior takes the correction to Laplace's approximation from this many draws.
CORRECTED_DRAWS = 16


def with_daily_values(record: Record, events: StationEvents, cores: int = 1) -> Record:
    if "expected" in record:
        return record
    described = description_of(record)
    problem = problem_of(described, events)
    draws, by_chain = draws_from(problem.whole.basis, record), record["scores"].shape[:3]
    reference = reference_log_likelihood(events) / problem.design_effect
    added = {"reference_log_likelihood": reference}
    with threadpool_limits(1):
        added["expected"] = draws.expected_seen(events).reshape(by_chain).astype(np.float32)
        if not described.get("no_log_likelihood"):
            laplace = described["settings"]["sampler"] == VARIATIONAL
            found = _log_likelihood(problem.quasi_likelihood, draws, laplace, cores)
            added["log_likelihood"] = (found.reshape(by_chain) - reference).astype(np.float32)
    return record | added


def _log_likelihood(days: Likelihood, draws: Draws, laplace: bool, cores: int) -> np.ndarray:
    def of_draws(rows: slice, laplace: bool = laplace) -> np.ndarray:
        some = draws.select(rows)
        return left_out_log_likelihood(days, some.mean, some.term, some.prior, laplace)

    blocks = [slice(i, i + DRAWS_A_BLOCK) for i in range(0, len(draws.mean), DRAWS_A_BLOCK)]
    with ThreadPoolExecutor(cores) as threads:
        values = np.concatenate(list(threads.map(of_draws, blocks)))
    if laplace:
        first = slice(CORRECTED_DRAWS)
        values += (of_draws(first, laplace=False) - values[first]).mean(axis=0)
    return values


def reference_log_likelihood(events: StationEvents) -> np.ndarray:
    """Each day's log-likelihood under its own count times the station's histogram of times.

    It is the same for every model of these data, so taking it away changes no comparison. Without
    that, a busy day's likelihood overflows where `arviz.compare` exponentiates it.
    """
    start, end = events.interval
    width = (end - start) / REFERENCE_BINS
    bins = np.minimum(((events.times - start) / width).astype(int), REFERENCE_BINS - 1)
    day = np.repeat(np.arange(events.n_days), events.counts)
    rates = events.counts[day] * np.bincount(bins)[bins] / (events.n_events * width)
    return np.bincount(day, np.log(rates), events.n_days) - events.counts
