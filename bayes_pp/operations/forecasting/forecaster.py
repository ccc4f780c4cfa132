"""Fit the demand model to the days before a refit, and forecast from any later origin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_pp.covariates.encode import design_ahead
from bayes_pp.demand.counts import count_events
from bayes_pp.demand.fit import fit_demand
from bayes_pp.demand.grid import HOURS, QUARTERS
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.shared import EFFECTS, LOADINGS, RESIDUAL_SD, SHAPES
from bayes_pp.events.network import NetworkEvents, exposure_by_bin
from bayes_pp.operations.forecasting.history import Plan, on_days
from bayes_pp.operations.forecasting.hourly_bias import day_kinds
from bayes_pp.operations.forecasting.prediction import Prediction, joined, share_before
from bayes_pp.operations.forecasting.tracking import Day, Seen, Tracker
from bayes_pp.parallel.pools import Workers

# Two rounds of the seasons. Older days cost time, and a station's riders change.
FITTED_DAYS = 730
# Two working weeks. Not tuned.
EXPOSURE_DAYS = 10


def demand_before(
    events: NetworkEvents, plan: Plan, saved: DemandFit | None, workers: Workers, progress: bool
) -> DemandFit:
    """The fit to the days before the plan's refit: the `saved` one, if that is what it is."""
    kinds = [events] if events.other_kind is None else [events, events.other_kind]
    in_service = np.any([each.operating[:, : plan.refit].any(axis=0) for each in kinds], axis=0)
    days = plan.days[: plan.refit][in_service]
    if saved is not None and all(_fits(saved, each, plan) for each in kinds):
        return saved
    # A fault in the table is found before the time is spent.
    design_ahead(plan.covariates, days[-FITTED_DAYS:], plan.days[plan.refit :])
    past = on_days(events, days[-FITTED_DAYS:])
    return fit_demand(past, covariates=plan.covariates, workers=workers, progress=progress)


def _fits(demand: DemandFit, events: NetworkEvents, plan: Plan) -> bool:
    part = demand.parts.get(events.provenance.kind)
    if part is None or not demand.days.equals(plan.days[: plan.refit]):
        return False
    counts, in_service = (events.counts * events.operating)[:, : plan.refit], _in_service(demand)
    design = design_ahead(plan.covariates, demand.days[in_service], demand.days[:0])[0].matrix
    fitted = part.network.design[in_service]
    return (
        np.array_equal(part.counts.hourly.sum(axis=2), counts)
        and design.shape == fitted.shape
        and np.allclose(design, fitted)
    )


def _in_service(demand: DemandFit) -> np.ndarray:
    return np.any([part.counts.operating.any(axis=0) for part in demand.parts.values()], axis=0)


class Forecaster:
    """Forecasts one kind of `events`, which are on the plan's days, at the stations in `rows`.

    Attributes:
        seen, expected: Day x station, for each day that has been taken in: the count, and what had
            been forecast for it on the day before. Both are zero for a closed day.
    """

    def __init__(
        self, events: NetworkEvents, demand: DemandFit, plan: Plan, rows: np.ndarray
    ) -> None:
        self.plan, self.rows, self.interval = plan, rows, events.interval
        part = demand.parts[events.provenance.kind]
        fitted = plan.days.get_indexer(demand.days[_in_service(demand)])
        design, ahead = design_ahead(plan.covariates, plan.days[fitted], plan.days[plan.refit :])
        blocks = part.network.block
        columns = blocks[(blocks > SHAPES) & (blocks < LOADINGS)] == EFFECTS
        numbers = [*fitted.tolist(), *range(plan.refit, len(plan.days))]
        kinds = day_kinds(plan.covariates, plan.days)
        self.days = {
            number: Day(number, kinds[number], row[columns])
            for number, row in zip(numbers, np.vstack([design.matrix, ahead]), strict=True)
        }
        self.waiting = [number for number in numbers[::-1] if number not in plan.unseen]

        self.operating = events.operating | (np.arange(len(plan.days)) >= plan.refit)
        self.events = replace(events, operating=self.operating)
        self.counts = _hourly(self.events)
        self.early = None if plan.now is None else _hourly(self.events, plan.now)
        self.exposure = exposure_by_bin(events, HOURS)

        scales = np.array([group.scale for group in design.groups]) @ design.membership
        variances = (RESIDUAL_SD * scales[columns]) ** 2
        pooled = part.network.pooled and len(rows) > 1
        self.groups = [np.arange(len(rows))] if pooled else list(np.arange(len(rows))[:, None])
        self.trackers = [
            Tracker(part, rows[group], plan.covariates, variances, numbers[0])
            for group in self.groups
        ]
        self.seen, self.expected = np.zeros((2, len(plan.days), len(rows)))

    def predict(self, origin: int, days: Sequence[int]) -> list[Prediction]:
        """Predict `days` from what came before the `origin`, and from its events up to `now`.
        Origins must be asked for in rising order."""
        with threadpool_limits(1):
            while self.waiting and self.waiting[-1] < origin:
                self._observe(self.waiting.pop())
            found = []
            for group, tracker in zip(self.groups, self.trackers, strict=True):
                begun = None
                if self.plan.now is not None:
                    begun = self.days[origin], self._seen(origin, group, self.plan.now)
                found.append(tracker.predict([self.days[day] for day in days], begun))
        return [joined(parts) for parts in zip(*found, strict=True)]

    def served(self, prediction: Prediction, origin: int, day: int) -> Prediction:
        """The part of the demand that would be seen, if each hour is as exposed as it was on the
        latest days of that type before the `origin`."""
        if self.exposure is None:
            return prediction
        kind = self.days[day].kinds[0]
        alike = [d.number for d in self.days.values() if d.number < origin and d.kinds[0] == kind]
        if not alike:
            return prediction
        shares = self.exposure[np.ix_(self.rows, np.array(alike[-EXPOSURE_DAYS:]))].mean(axis=1)
        return prediction._replace(hourly=prediction.hourly * shares)

    def _observe(self, day: int) -> None:
        for group, tracker in zip(self.groups, self.trackers, strict=True):
            seen = self._seen(day, group)
            self.seen[day, group] = seen.counts.sum(axis=1)
            self.expected[day, group] = tracker.observe(
                self.days[day], seen, day >= self.plan.refit
            )

    def _seen(self, day: int, group: np.ndarray, now: float | None = None) -> Seen:
        rows = self.rows[group]
        exposure = self.operating[rows, day, None, None] * np.ones((HOURS, QUARTERS))
        if self.exposure is not None:
            exposure *= self.exposure[rows, day, :, None]
        if now is None or self.early is None:
            return Seen(self.counts[rows, day].astype(float), exposure)
        return Seen(
            self.early[rows, day].astype(float), exposure * share_before(now, self.interval)
        )


def _hourly(events: NetworkEvents, before: float = np.inf) -> np.ndarray:
    """Station x day x hour: the events before that time on each operating day."""
    if before < np.inf:
        early = events.times < before
        ends = np.append(0, np.cumsum(early))[np.append(0, np.cumsum(events.counts))]
        counts = np.diff(ends).reshape(events.counts.shape)
        events = replace(events, counts=counts, times=events.times[early])
    return count_events(events, np.zeros(len(events.days), np.int64)).hourly
