"""Fit the demand model to the days before a refit, and forecast from any later origin."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_pp import __version__
from bayes_pp.covariates.encode import design_ahead
from bayes_pp.demand.counts import count_events
from bayes_pp.demand.fit import fit_demand
from bayes_pp.demand.grid import HOURS, QUARTERS
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.shared import EFFECTS, LOADINGS, RESIDUAL_SD, SHAPES
from bayes_pp.events.network import NetworkEvents, exposure_by_bin
from bayes_pp.operations.forecasting.history import Plan, both_kinds, on_days
from bayes_pp.operations.forecasting.hourly_bias import day_kinds
from bayes_pp.operations.forecasting.prediction import Prediction, joined, share_before
from bayes_pp.operations.forecasting.tracking import Day, Seen, Tracker
from bayes_pp.parallel.pools import Workers

# Two rounds of the seasons. Older days cost time, and a station's riders change.
FITTED_DAYS = 730
# Two working weeks. Not tuned.
EXPOSURE_DAYS = 10
# How many of the latest days' totals are kept, for the stock's forecast of the net flow.
KEPT_DAYS = 112


def demand_before(
    events: NetworkEvents, plan: Plan, saved: DemandFit | None, workers: Workers, progress: bool
) -> DemandFit:
    """The fit to the days before the plan's refit: the `saved` one, if that is what it is."""
    kinds = both_kinds(events)
    in_service = np.any([each.operating[:, : plan.refit].any(axis=0) for each in kinds], axis=0)
    days = plan.days[: plan.refit][in_service]
    if saved is not None and all(_fits(saved, each, plan) for each in kinds):
        return saved
    # A fault in the table is found before the time is spent.
    design_ahead(plan.covariates, days[-FITTED_DAYS:], plan.days[plan.ahead])
    past = on_days(events, days[-FITTED_DAYS:])
    return fit_demand(past, covariates=plan.covariates, workers=workers, progress=progress)


def _fits(demand: DemandFit, events: NetworkEvents, plan: Plan) -> bool:
    part = demand.parts.get(events.provenance.kind)
    in_service = _in_service(demand)
    days = plan.days[: plan.refit].get_indexer(demand.days[in_service])
    if part is None or (days < 0).any() or not demand.stations.index.equals(events.stations.index):
        return False
    counts = (events.counts * events.operating)[:, : plan.refit]
    design = design_ahead(plan.covariates, plan.days[days], plan.days[:0])[0].matrix
    fitted = part.network.design[in_service]
    return (
        counts.sum() == counts[:, days].sum()
        and np.array_equal(part.counts.hourly.sum(axis=2)[:, in_service], counts[:, days])
        and design.shape == fitted.shape
        and np.allclose(design, fitted)
    )


def _in_service(demand: DemandFit) -> np.ndarray:
    return np.any([part.counts.operating.any(axis=0) for part in demand.parts.values()], axis=0)


class Forecaster:
    """Forecasts one kind of `events`, which are on the plan's days, at the stations in `rows`.

    Filtering the fitted days is most of the work, so its outcome is kept in `demand.filtered`.

    Attributes:
        totals: Demand, and its forecast from the day before, x day x station. Both are zero for a
            closed day, and for one that has not been taken in.
    """

    def __init__(
        self, events: NetworkEvents, demand: DemandFit, plan: Plan, rows: np.ndarray
    ) -> None:
        self.plan, self.rows, self.interval = plan, rows, events.interval
        part = demand.parts[events.provenance.kind]
        in_service = np.flatnonzero(_in_service(demand))
        fitted = plan.days.get_indexer(demand.days[in_service])
        design, ahead = design_ahead(plan.covariates, plan.days[fitted], plan.days[plan.ahead])
        blocks = part.network.block
        columns = blocks[(blocks > SHAPES) & (blocks < LOADINGS)] == EFFECTS
        numbers = [*fitted.tolist(), *plan.ahead]
        kinds = day_kinds(plan.covariates, plan.days)
        self.days = {
            number: Day(number, kinds[number], row[columns])
            for number, row in zip(numbers, np.vstack([design.matrix, ahead]), strict=True)
        }
        self.waiting = numbers[::-1]

        self.operating = events.operating | (
            np.arange(len(plan.days)) >= max(plan.refit, plan.recorded)
        )
        later = on_days(
            replace(events, operating=self.operating, other_kind=None), plan.days[plan.refit :]
        )
        self.counts = {
            **{
                day: part.counts.hourly[:, own] for day, own in zip(fitted, in_service, strict=True)
            },
            **dict(enumerate(_hourly(later).swapaxes(0, 1), plan.refit)),
        }
        self.early = None if plan.now is None else _hourly(later, plan.now)
        self.exposure = exposure_by_bin(events, HOURS)
        if self.exposure is None and part.counts.exposure.size:  # it was given to `fit_demand`
            self.exposure = np.ones((*events.counts.shape, HOURS), np.float32)
            self.exposure[:, fitted] = _by_hour(part.counts.exposure[:, in_service])

        scales = np.array([group.scale for group in design.groups]) @ design.membership
        variances = (RESIDUAL_SD * scales[columns]) ** 2
        pooled = part.network.pooled and len(rows) > 1
        self.groups = [np.arange(len(rows))] if pooled else list(np.arange(len(rows))[:, None])
        self.trackers = [
            Tracker(part, rows[group], plan.covariates, variances, numbers[0])
            for group in self.groups
        ]
        self.totals = np.zeros((2, len(plan.days), len(rows)))
        settings = plan.covariates.trend, plan.covariates.autoregressive
        inputs = (
            rows,
            fitted,
            plan.refit,
            kinds[fitted],
            design.matrix,
            settings,
            part.estimates.coefficients,
        )
        with threadpool_limits(1):
            self._catch_up(demand.filtered, events.provenance.kind, _digest(inputs))

    def predict(self, origin: int, days: Sequence[int]) -> list[Prediction]:
        """Predict `days` from what came before the `origin`, and from its events up to `now`.
        Origins must be asked for in rising order."""
        with threadpool_limits(1):
            self._observe_until(origin)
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

    def _catch_up(self, kept: dict[str, np.ndarray], kind: str, key: np.ndarray) -> None:
        """Take in the fitted days, or restore what an earlier pass over the same days left."""
        refit = self.plan.refit

        def memory() -> list[np.ndarray]:
            own = [array for tracker in self.trackers for array in tracker.memory()]
            return [*own, self.totals[:, :refit][:, -KEPT_DAYS:]]

        if not np.array_equal(kept.get(f"{kind}_key", []), key):
            self._observe_until(refit)
            flat = np.concatenate([each.ravel() for each in memory()], dtype=np.float32)
            day = np.array([tracker.filters.number for tracker in self.trackers])
            kept |= {f"{kind}_memory": flat, f"{kind}_day": day, f"{kind}_key": key}
        # Also after a pass, so that a forecast is the same to the last digit either way.
        arrays = memory()
        ends = np.cumsum([array.size for array in arrays])
        for array, values in zip(arrays, np.split(kept[f"{kind}_memory"], ends[:-1]), strict=True):
            array[:] = values.reshape(array.shape)
        for tracker, number in zip(self.trackers, kept[f"{kind}_day"].tolist(), strict=True):
            tracker.filters = tracker.filters._replace(number=number)
        self.waiting = [day for day in self.waiting if day >= refit]

    def _observe_until(self, origin: int) -> None:
        while self.waiting and self.waiting[-1] < origin:
            day = self.days[self.waiting.pop()]
            for group, tracker in zip(self.groups, self.trackers, strict=True):
                seen, later = self._seen(day.number, group), day.number >= self.plan.refit
                self.totals[:, day.number, group] = tracker.observe(day, seen, later)

    def _seen(self, day: int, group: np.ndarray, now: float | None = None) -> Seen:
        rows = self.rows[group]
        exposure = self.operating[rows, day, None, None] * np.ones((HOURS, QUARTERS))
        if self.exposure is not None:
            exposure *= self.exposure[rows, day, :, None]
        if now is None or self.early is None:
            return Seen(self.counts[day][rows].astype(float), exposure)
        early = self.early[rows, day - self.plan.refit]
        return Seen(early.astype(float), exposure * share_before(now, self.interval))


def _digest(inputs: Sequence[Any]) -> np.ndarray:
    """Another version may filter in another way."""
    digest = hashlib.sha256(__version__.encode())
    for each in inputs:
        digest.update(np.ascontiguousarray(each, "<f4").tobytes())
    return np.frombuffer(digest.digest(), np.uint8)


def _by_hour(exposure: np.ndarray) -> np.ndarray:
    by_bin = np.repeat(exposure, HOURS * QUARTERS // exposure.shape[2], axis=2)
    return np.asarray(by_bin.reshape(*exposure.shape[:2], HOURS, QUARTERS).mean(axis=3))


def _hourly(events: NetworkEvents, before: float = np.inf) -> np.ndarray:
    """Station x day x hour: the events before that time on each operating day."""
    if not events.counts.any():
        return np.zeros((*events.counts.shape, HOURS), np.uint8)
    if before < np.inf:
        early = events.times < before
        ends = np.append(0, np.cumsum(early))[np.append(0, np.cumsum(events.counts))]
        counts = np.diff(ends).reshape(events.counts.shape)
        events = replace(events, counts=counts, times=events.times[early])
    return count_events(events, np.zeros(len(events.days), np.int64)).hourly
