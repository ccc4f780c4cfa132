"""Warn of a forecast that the history does not bear out, whatever its cause."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument, either
from bayes_pp.covariates.table import rows_for
from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.operating import system_days
from bayes_pp.operations.forecasting.history import Plan, on_days
from bayes_pp.operations.forecasting.prediction import Prediction
from bayes_pp.tables.log import some
from bayes_pp.wording import plural

# A day's forecast is far outside the history if it is this many times the busiest day's count, or
# the quietest day's is that many times it, and they differ by more than a few events.
FAR_RATIO, FEW_EVENTS = 2.0, 3.0
# A covariate is far outside its range if it is beyond it by this share of the range.
FAR_SHARE = 0.5


def warn_of_doubts(
    events: NetworkEvents,
    plan: Plan,
    stations: pd.Index,
    predictions: Sequence[Prediction],
    history_too: bool = True,
) -> None:
    """`predictions` are of the plan's last days, at these `stations`."""
    doubts = [*_far_forecasts(events, plan, stations, predictions)]
    if history_too:
        doubts += [*_stray_days(events, plan), *_far_covariates(events, plan, len(predictions))]
    for doubt in doubts:
        warnings.warn(doubt, BayesPPWarning, stacklevel=3)


def _far_forecasts(
    events: NetworkEvents, plan: Plan, stations: pd.Index, predictions: Sequence[Prediction]
) -> Iterator[str]:
    origin, rows = len(plan.days) - len(predictions), events.stations.index.get_indexer(stations)
    counts, operating = events.counts[rows, :origin], events.operating[rows, :origin]
    most = counts.max(axis=1, where=operating, initial=0)
    fewest = counts.min(axis=1, where=operating, initial=counts.max()) * operating.any(axis=1)
    totals = np.array([prediction.hourly.sum(axis=1) for prediction in predictions])
    # Written so that a total that is not a number is far too.
    near = (totals <= FAR_RATIO * most + FEW_EVENTS) & (fewest <= FAR_RATIO * totals + FEW_EVENTS)
    if near.all():
        return
    (day, row), far = np.argwhere(~near)[0], stations[~near.all(axis=0)]
    yield (
        f"The forecast of {events.provenance.kind} is far outside anything seen at "
        f"{plural(len(far), 'station')} ({some(far)}). "
        f"Station {stations[row]} is expected to have {totals[day, row]:,.0f} on "
        f"{plan.days[[origin + day]].astype(str)[0]}, and its days have had {fewest[row]:,} to "
        f"{most[row]:,}. Check the covariates and the latest days' trips before relying on it."
    )


def _stray_days(events: NetworkEvents, plan: Plan) -> Iterator[str]:
    """Events that were read with every day kept, or by an older rule, may hold such days."""
    if events.provenance.kind == "events":  # the user's own word on which days were observed
        return
    past = on_days(events, plan.days[: plan.refit])
    strays = past.operating.any(axis=0) & ~system_days(past.counts, past.times)
    if strays.any():
        again = either(python="Read the trips again", command="Run bayes-pp run again")
        yield (
            f"The history counts {plural(int(strays.sum()), 'day')} with hardly any trips as days "
            f"of service ({some(past.days[strays].astype(str))}), so the forecast may be far off. "
            f"{again}, without {argument('keep_all_days', True)}, to leave them out."
        )


def _far_covariates(events: NetworkEvents, plan: Plan, coming: int) -> Iterator[str]:
    if (table := plan.covariates.table) is None:
        return
    fitted = plan.days[: plan.refit][events.operating[:, : plan.refit].any(axis=0)]
    past = table.reindex(fitted).select_dtypes(float)
    for name, values in rows_for(table, plan.days[-coming:])[past.columns].items():
        low, high = past[name].min(), past[name].max()
        far = np.flatnonzero((values - values.clip(low, high)).abs() > FAR_SHARE * (high - low))
        if len(far):
            yield (
                f"The covariate {name} is {values.iloc[far[0]]:g} on "
                f"{plan.days[-coming:][far].astype(str)[0]}, far outside the {low:g} to {high:g} "
                f"of the history. On {plural(len(far), 'such day')} the forecast takes the nearest "
                "value that was seen. Check its units."
            )
