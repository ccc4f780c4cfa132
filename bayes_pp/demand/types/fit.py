"""Find a network's station types."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_pp.demand.grid import EDGES
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.choice import agreements, best_number
from bayes_pp.demand.types.mixture import MOST_EVENTS, Mixture
from bayes_pp.demand.types.naming import type_names
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.demand.types.weeks import WeeklyCounts
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_count
from bayes_pp.wording import plural

MOST_TYPES = 8  # a map with more colours cannot be read
FEWEST_STATIONS, FEWEST_DAYS = 4, 4
# A number of types is passed over if one of them has fewer stations than this, or than this share.
SMALLEST_TYPE, SMALLEST_SHARE = 2, 0.02
RESAMPLES = 40
WEAK_AGREEMENT = 0.5


def station_types(demand: DemandFit, *, n_types: int | None = None, seed: int = 0) -> StationTypes:
    """Group stations by the shape of their checkouts and returns, whatever their size.

    The groups are a mixture of hourly weekday and weekend profiles. docs/station-types.md gives
    the method, and how well the types come back in real cities.

    Parameters
    ----------
    demand : DemandFit
        The result of `fit_demand`.
    n_types : int, optional
        By default, the number up to 8 whose groups come back best in the other half of the weeks.
    seed : int, default 0
        For halving and resampling the weeks.

    Returns
    -------
    StationTypes
        Each station's type and probabilities, and each type's name and curves.

    Raises
    ------
    BayesPPError
        With events at fewer than 4 stations, or on fewer than 4 days.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> days = {str(i): [[8.2, 8.5] if i < 3 else [17.3, 17.6]] * 14 for i in range(5)}
    >>> events = {i: bp.StationEvents.from_times(times) for i, times in days.items()}
    >>> types = bp.station_types(bp.fit_demand(events, workers=1, progress=False))
    >>> types.labels.tolist(), types.names
    ([1, 1, 1, 2, 2], {1: 'morning activity', 2: 'evening activity'})
    """
    weekly = _checked_counts(demand, n_types)
    require_count("seed", seed, 0)
    halving, resampling = np.random.default_rng(seed).spawn(2)
    most = n_types or min(MOST_TYPES, len(weekly.rows) // SMALLEST_TYPE)
    with threadpool_limits(1):
        profiles = weekly.profiles(np.ones(len(weekly)))
        fits = dict(enumerate(profiles.nested_fits(most), 1))
        candidates = agreements(weekly, most, halving)
        smallest = max(SMALLEST_TYPE, SMALLEST_SHARE * len(weekly.rows))
        sizes = {count: _sizes(profiles.memberships(fit)) for count, fit in fits.items()}
        count = n_types or best_number(
            {count: index for count, index in candidates.items() if sizes[count].min() >= smallest}
        )
        chances = _probabilities(weekly, fits[count], resampling)
    agreement = candidates[count] if len(chances) > 1 else np.nan
    _warn_if_doubtful(n_types, len(chances), agreement)
    labels = pd.RangeIndex(1, len(chances) + 1, name="type")
    table = pd.DataFrame(chances.T, demand.stations.index[weekly.rows], labels)
    curves = _curves(demand, weekly.rows, chances.argmax(axis=0)).assign_coords(type=labels)
    tried = pd.Series(candidates, name="agreement", dtype=float).rename_axis("n_types")
    return StationTypes(
        table.reindex(demand.stations.index), type_names(curves), curves, agreement, tried
    )


def _checked_counts(demand: DemandFit, n_types: int | None) -> WeeklyCounts:
    if not isinstance(demand, DemandFit):
        raise BayesPPError(
            f"Expected a DemandFit, but got a {type(demand).__name__}. Pass bp.fit_demand(events)."
        )
    weekly = WeeklyCounts(demand)
    if len(weekly.rows) < FEWEST_STATIONS or weekly.n_days < FEWEST_DAYS:
        raise BayesPPError(
            f"Station types need events at {FEWEST_STATIONS} stations and on {FEWEST_DAYS} days, "
            f"and these are at {plural(len(weekly.rows), 'station')} "
            f"on {plural(weekly.n_days, 'day')}."
        )
    if n_types is not None:
        require_count("n_types", n_types, 1)
        if n_types > len(weekly.rows):
            raise BayesPPError(
                f"n_types is {n_types}, but {len(weekly.rows)} stations have events. Give fewer."
            )
    return weekly


def _sizes(memberships: np.ndarray) -> np.ndarray:
    return np.bincount(memberships.argmax(axis=0), minlength=len(memberships))


def _probabilities(weekly: WeeklyCounts, fit: Mixture, rng: np.random.Generator) -> np.ndarray:
    """Type x station, for the types that have members, the largest first. Each resample's fit
    starts from the whole data's, which keeps the types in the same order."""
    resamples = (weekly.profiles(weekly.resample(rng)) for _ in range(RESAMPLES))
    chances = np.mean([each.memberships(each.improve(fit)[0]) for each in resamples], axis=0)
    sizes = _sizes(chances)
    chances = chances[np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]]
    return np.asarray(chances / chances.sum(axis=0))


def _curves(demand: DemandFit, rows: np.ndarray, labels: np.ndarray) -> xr.DataArray:
    """The members' average shape, in which quiet stations count for less, as in the mixture."""
    (start, end), members = demand.interval, np.eye(labels.max() + 1)[:, labels]
    times, curves = np.linspace(start, end, len(EDGES)), []
    for kind, part in demand.parts.items():
        rates, events = (
            demand.curves(times, kind=kind)["rate"].to_numpy()[rows],
            part.counts.binned[rows].sum(axis=(1, 2)),
        )
        days = part.days_by_type[rows]
        daily = np.nansum(np.trapezoid(rates, times) * days, axis=1) / np.maximum(days.sum(1), 1)
        weights = (events / (events + MOST_EVENTS))[:, None] * (days > 0)
        shares = np.nan_to_num(rates / np.where(daily > 0, daily, 1)[:, None, None])
        totals = members @ weights
        summed = np.tensordot(members, weights[..., None] * shares, 1)
        curves.append(summed / np.where(totals > 0, totals, np.nan)[..., None])
    coords = {"kind": list(demand.kinds), "day_type": list(demand.day_types), "time": times}
    return xr.DataArray(np.stack(curves, axis=1), coords, ("type", *coords), name="share")


def _warn_if_doubtful(asked: int | None, found: int, agreement: float) -> None:
    if asked is not None and found < asked:
        message = f"Only {found} of the {asked} types have any stations, so the rest are left out."
    elif asked is None and found == 1:
        message = "No station types come back in the other half of the days, so all are of one."
    elif agreement < WEAK_AGREEMENT:
        message = (
            f"The station types come back weakly in the other half of the days (agreement "
            f"{agreement:.2f}). Take them as a rough guide, or give a longer period."
        )
    else:
        return
    warnings.warn(message, BayesPPWarning, stacklevel=3)
