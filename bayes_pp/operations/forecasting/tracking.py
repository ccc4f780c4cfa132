"""Fit one series of days, follow it through the days observed since, and forecast on the way.

The whole network is tracked first, as if it were one station. Each station is then modelled as
that network's curve times a factor of its own, so weather, season and holidays are learned from
every trip.
"""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.design import Design, Group
from bayes_pp.covariates.encode import design_ahead, step_days
from bayes_pp.errors import BayesPPError
from bayes_pp.estimators.variational.random_effects import UNSETTLED, approximate
from bayes_pp.estimators.variational.state import with_constant
from bayes_pp.events.station import StationEvents
from bayes_pp.model.problem import make_problem
from bayes_pp.model.spec import Spec, basis_for
from bayes_pp.operations.forecasting.filtering import FilterState, state_after
from bayes_pp.operations.forecasting.hourly_bias import HourlyBias, day_kinds
from bayes_pp.operations.forecasting.prediction import (
    CELLS,
    Prediction,
    cell_edges,
    cell_of,
    expected_rates,
    nodes_for,
)
from bayes_pp.operations.forecasting.volatility import Volatility

# No events where this many were expected means a closure, and says nothing about demand.
# A Poisson count with this mean is zero about once in three million times.
CLOSED_EXPECTING = 15.0
# The prior size of a station's own response to the network's log-level: set wide, not tuned.
RESPONSE_SCALE = 2.0


@dataclass(frozen=True, eq=False)
class Plan:
    """What to forecast, and from when. Days are positions in the consecutive `days`.

    Attributes:
        refit: The first day that is not fitted. Later ones are taken in by the filter.
        targets: Pairs of an origin and the day to forecast from it, by rising origin. An origin
            is the first day not wholly seen.
        now: The time on each origin up to which events have been seen, if any have.
        unseen: Days since the refit of which there is no record.
    """

    spec: Spec
    covariates: Covariates
    days: pd.Index
    refit: int
    targets: tuple[tuple[int, int], ...]
    now: float | None = None
    unseen: range = range(0)


class Track(NamedTuple):
    prediction: Prediction  # a row for each target
    seen: np.ndarray  # day x function: each day's coefficients once it was over
    begun: np.ndarray  # day x function: the same at `now`, for origins
    closed: set[tuple[int, float]]  # each day that seemed closed up to the given time
    level: np.ndarray  # function: the log of a day's total moves as ``level @ coefficients``


class Tracker:
    """`events` has a row for each of the plan's days, and `fitted` lists the days to fit.

    A station is given the `network`'s track, if there is one. The network is given the share of
    it that was operating on each fitted day.
    """

    def __init__(
        self,
        events: StationEvents,
        fitted: np.ndarray,
        plan: Plan,
        *,
        network: Track | None = None,
        open_share: np.ndarray | None = None,
    ) -> None:
        self.plan, self.network, self.times = plan, network, events.times_by_day
        self.basis = basis = basis_for(plan.spec, events.interval)
        self.cells = nodes_for(basis, tuple(cell_edges(basis.interval)))
        self.kinds, self.bias = day_kinds(plan.covariates, plan.days), HourlyBias()
        self.seen, self.begun = np.zeros((2, len(plan.days), basis.size))
        self.closed: set[tuple[int, float]] = set()

        design, ahead = design_ahead(plan.covariates, plan.days[fitted], plan.days[plan.refit :])
        self.rows = dict(enumerate(ahead, plan.refit))
        shared, off = np.zeros((len(fitted), basis.size)), self.kinds[fitted, 0]
        if network is not None:
            shared = network.seen[fitted]
            levels = shared @ network.level
            # Measured from the usual for the kind of day, or it would take on the weekend's effect.
            self.usual = np.array(
                [levels[off == kind].mean() if kind in off else levels.mean() for kind in (0, 1)]
            )
            design = _with_response(design, levels - self.usual[off])
        exposure = np.exp(shared @ basis.at_nodes.T)
        if open_share is not None:
            exposure *= open_share[:, None]
        chosen = events.select_days(np.isin(np.arange(events.n_days), fitted))
        fit, settled = approximate(make_problem(chosen, plan.spec, exposure), design)
        if not settled:
            raise BayesPPError(UNSETTLED)
        self.state = state_after(fit, int(fitted[-1]), step_days(plan.days[fitted]))
        typical = fit.rates.sum(axis=0)
        self.level = typical @ basis.at_nodes / typical.sum()
        # Only the network has events enough to show how large each day's error was.
        self.volatility = None if open_share is None else Volatility(fit, self.level, off)

        daily = with_constant(fit.scores.posterior.means) @ fit.curves.posterior.means
        self.seen[fitted] = shared + daily
        hourly = np.exp(self.seen[fitted] @ self.cells.values.T) @ self.cells.weights.T
        # The fit's own totals allow for its uncertainty, and for the open share.
        hourly *= (fit.rates.sum(axis=1) / hourly.sum(axis=1))[:, None]
        for day, expected in zip(fitted, hourly, strict=True):
            self._update_bias(day, expected)

    def run(self) -> Track:
        """Each forecast is made before the days from its origin on are looked at."""
        found: list[tuple[np.ndarray, ...]] = []
        waiting = self.plan.refit
        for origin, targets in groupby(self.plan.targets, itemgetter(0)):
            for day in range(waiting, origin):
                self._observe_whole(day)
            waiting, state = origin, self._at_origin(origin)
            for _, day in targets:
                mean, covariance = self._forecast(state.on(day), len(found))
                found.append((mean, covariance, self.bias.factors(self.kinds[day])))
        prediction = Prediction(*map(np.array, zip(*found, strict=True)))
        return Track(prediction, self.seen, self.begun, self.closed, self.level)

    def _observe_whole(self, day: int) -> None:
        if day in self.plan.unseen:
            return
        shared = None if self.network is None else self.network.seen[day]
        before = self.state.on(day)
        after = self._observed(before, self.times[day], self.basis.interval[1], shared)
        if after is None:
            return
        self.state, (self.seen[day], covariance) = after, self._curve(after, shared)
        rates = expected_rates(self.cells.values, self.seen[day], covariance)
        self._update_bias(day, self.cells.weights @ rates)
        if self.volatility is not None:
            error = self.level @ (self.seen[day] - self._curve(before, shared)[0])
            self.volatility.add(self.kinds[day, 0], error)

    def _at_origin(self, day: int) -> FilterState:
        state, now, times = self.state.on(day), self.plan.now, self.times[day]
        if now is None:
            return state
        shared = None if self.network is None else self.network.begun[day]
        state = self._observed(state, times[times < now], now, shared) or state
        self.begun[day] = self._curve(state, shared)[0]
        return state

    def _observed(
        self, state: FilterState, times: np.ndarray, until: float, shared: np.ndarray | None
    ) -> FilterState | None:
        """The state after the day's events up to a time, or None if the place seemed closed."""
        if self.network is not None and (state.day, until) in self.network.closed:
            return None
        nodes = nodes_for(self.basis, (self.basis.interval[0], until))
        weights = nodes.weights[0]
        if until < self.basis.interval[1]:
            # Over a whole day the hourly biases cancel out, but a usual early rush is no news.
            weights = weights * self.bias.factors(self.kinds[state.day])[nodes.cells]
        if not len(times):
            expected = weights @ np.exp(nodes.values @ self._curve(state, shared)[0])
            if expected > CLOSED_EXPECTING:
                self.closed.add((state.day, until))
                return None
        if shared is not None:
            weights = weights * np.exp(nodes.values @ shared)
        statistics = self.basis(times).sum(axis=0)
        return state.observe(self._row(state.day, shared), statistics, nodes.values, weights)

    def _forecast(self, state: FilterState, target: int) -> tuple[np.ndarray, np.ndarray]:
        if self.network is None:
            mean, covariance = self._curve(state, None)
            if self.volatility is not None:
                covariance *= self.volatility.factor(self.kinds[state.day, 0])
            return mean, covariance
        shared, spread, _ = (field[target] for field in self.network.prediction)
        mean, covariance = self._curve(state, shared)
        # The network's uncertainty comes in twice: as the common curve, and through the response.
        passed = np.eye(len(mean)) + np.outer(state.last_effect, self.network.level)
        return mean, covariance + passed @ spread @ passed.T

    def _curve(
        self, state: FilterState, shared: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, covariance = state.coefficients(self._row(state.day, shared))
        return (mean if shared is None else mean + shared), covariance

    def _row(self, day: int, shared: np.ndarray | None) -> np.ndarray:
        if self.network is None or shared is None:
            return self.rows[day]
        level = shared @ self.network.level - self.usual[self.kinds[day, 0]]
        return np.append(self.rows[day], level)

    def _update_bias(self, day: int, expected: np.ndarray) -> None:
        seen = np.bincount(cell_of(self.times[day], self.basis.interval), minlength=CELLS)
        self.bias.add(self.kinds[day], seen, expected)


def _with_response(design: Design, levels: np.ndarray) -> Design:
    """The response comes last, so it is the state's last effect."""
    return replace(
        design,
        matrix=np.column_stack([design.matrix, levels]),
        groups=(*design.groups, Group("network", 1, RESPONSE_SCALE)),
        contrasts=np.pad(design.contrasts, ((0, 0), (0, 1))),
    )
