"""Predict a station that does not exist yet from its place."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp.arguments import argument
from bayes_pp.demand.curves import bins_per_unit
from bayes_pp.demand.grid import EDGES, QUARTERS
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.fit import station_types
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_count, require_probability
from bayes_pp.operations.sites.docks_needed import docks_needed
from bayes_pp.operations.sites.kriging import Field, fit_field, nearest_other
from bayes_pp.operations.sites.result import SitePrediction
from bayes_pp.operations.sites.site_list import read_sites
from bayes_pp.operations.sites.stations import levels, shapes
from bayes_pp.reading.stations.lists import MOST_DOCKS
from bayes_pp.reading.stations.places import POSITION, metres
from bayes_pp.tables.log import quoted, some
from bayes_pp.wording import plural

# One more than the mean and the covariance's three parameters.
FEWEST_STATIONS = 5
# A site is far at twice the distance within which this share of stations have a neighbour.
USUAL_SPACING = 0.95
# A station is new if it opened this many days into the service, and is judged after as many more.
SETTLING_DAYS = 28
COLUMNS = {
    "checkouts": ["checkouts_per_day", "lower", "upper"],
    "returns": ["returns_per_day", "returns_lower", "returns_upper"],
}


def predict_sites(
    demand: Any, sites: Any, *, lost_share: float = 0.05, seed: int = 0
) -> SitePrediction:
    """Predict the demand at places that have no station yet, by kriging from the stations.

    Each site is predicted on its own, as an established station in that place. One that has just
    opened often has far fewer trips. Some of its trips are also taken from its neighbours, so the
    network gains fewer still. docs/sites.md says how accurate the prediction is.

    Parameters
    ----------
    demand : DemandFit or Results
        From `fit_demand` or `load`, for stations with coordinates.
    sites : str, Path or pandas.DataFrame
        The sites' ids or names, latitudes and longitudes, in any layout that `read_trips` takes
        for `stations`.
    lost_share : float
        The share of its checkouts and returns that a site may lose, which sets its docks.
    seed : int
        For the typical days on which the docks are tried.

    Returns
    -------
    SitePrediction
        Each site's trips a day with 90% limits, its curves, its likely type and its docks.

    Raises
    ------
    BayesPPError
        If fewer than 5 stations have coordinates, or a site has none.

    Warns
    -----
    BayesPPWarning
        If a site is far from every station.

    References
    ----------
    Gervini, D. Spatial kriging for replicated temporal point processes. arXiv:2107.00074.

    Examples
    --------
    Six stations along a street have ten checkouts a day each:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> rng = np.random.default_rng(0)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(rng.uniform(0, 672, 1680), unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "start_station": list("ABCDEF") * 280})
    >>> places = pd.DataFrame({"id": list("ABCDEF"), "lat": 45 + np.arange(6) / 200, "lon": -30.0})
    >>> demand = bp.fit_demand(bp.read_trips(trips, stations=places), workers=1, progress=False)
    >>> sites = pd.DataFrame({"name": ["Quay"], "lat": [45.012], "lon": [-30.0]})
    >>> table = bp.predict_sites(demand, sites).summary()
    >>> table[["site", "checkouts_per_day"]].round().to_dict("list")
    {'site': ['Quay'], 'checkouts_per_day': [10.0]}
    """
    require_probability("lost_share", lost_share)
    require_count("seed", seed, 0)
    fit = _checked_fit(demand)
    rows, notes = _usable_stations(fit)
    given, stations = read_sites(sites), fit.stations.iloc[rows][["name", *POSITION]]
    places = stations[POSITION].to_numpy(float)
    km, to_sites = _km(places, places), _km(given[POSITION].to_numpy(float), places)
    nearness = _nearness(given, stations, km, to_sites)

    table = pd.DataFrame(np.nan, given.index, [*COLUMNS["checkouts"], *COLUMNS["returns"]])
    parts = {kind: fit.parts[kind] for kind in COLUMNS if kind in fit.parts}
    known = {kind: np.array(levels(part))[:, rows] for kind, part in parts.items()}
    # One covariance for both kinds, or the difference between two fits would pass for a net flow.
    field = fit_field(km, *known["checkouts"])
    for kind, (logs, noise) in known.items():
        table[COLUMNS[kind]] = np.exp(field.limits(km, logs, noise, to_sites)).T
    notes += _openings(parts["checkouts"].counts.operating[rows], field, km, *known["checkouts"])

    profiles = np.stack([shapes(part)[rows] for part in parts.values()], axis=1)
    trips = np.sum([part.counts.binned[rows] for part in parts.values()], axis=(0, 2, 3))
    whole = np.isfinite(profiles).all(axis=(1, 2, 3)) & (trips > 0)
    if whole.sum() < FEWEST_STATIONS:
        raise BayesPPError(
            f"Sites need {FEWEST_STATIONS} stations that have trips and were open on every type of "
            f"day, and these trips have {whole.sum()}. Give a longer span of trips."
        )
    weights = _shape_weights(profiles[whole], trips[whole], km[whole][:, whole], to_sites[:, whole])
    daily = table[[COLUMNS[kind][0] for kind in parts]].to_numpy()[..., None, None]
    start, end = fit.interval
    coords = {"site": given["site"].to_numpy(), "kind": list(parts)}
    coords |= {"day_type": list(fit.day_types), "time": start + (end - start) * EDGES}
    curves = np.tensordot(weights, profiles[whole], 1) * daily * bins_per_unit(fit.interval)

    types = _likely_types(demand, fit, rows[whole], weights, notes)
    docks = np.full((2, len(given)), np.nan)
    if "returns" in parts:
        both = np.exp([logs[whole] for logs, _ in known.values()]).sum(axis=0)
        limits = (table[COLUMNS["checkouts"]].to_numpy() + table[COLUMNS["returns"]].to_numpy()).T
        docks = docks_needed(fit, rows[whole], both, weights, limits[::2], lost_share, seed)
        if np.isnan(docks).any():
            notes.append(f"Docks are left empty where more than {MOST_DOCKS} would be needed.")
    else:
        notes.append("There are no returns or docks, since the trips have only their starts.")
    table = table.join(types).assign(
        docks=pd.array(docks[0], "Int64"), docks_upper=pd.array(docks[1], "Int64")
    )
    return SitePrediction(
        pd.concat([given["site"], table, nearness, given.drop(columns="site")], axis=1),
        xr.DataArray(curves, coords, tuple(coords), name="rate"),
        stations.assign(checkouts_per_day=np.exp(known["checkouts"][0])),
        float(lost_share),
        tuple(notes),
    )


def _checked_fit(demand: Any) -> DemandFit:
    fit = getattr(demand, "demand", demand)
    if fit is None and demand is not None:
        raise BayesPPError(
            "These results have no demand model, which sites are predicted from. "
            f"Make them again without {argument('paper_only', True)}."
        )
    if not isinstance(fit, DemandFit):
        raise BayesPPError(f"Expected the result of fit_demand, not a {type(demand).__name__}.")
    if "checkouts" not in fit.kinds:
        raise BayesPPError(
            f"Sites are predicted from checkouts, and this fit has only {fit.kinds[0]}. "
            "Fit the result of read_trips, on files that give each trip's start."
        )
    return fit


def _usable_stations(fit: DemandFit) -> tuple[np.ndarray, list[str]]:
    """The rows of those that have a place and were ever open, and a note on the rest."""
    placed = fit.stations[POSITION].notna().all(axis=1).to_numpy()
    usable = placed & np.all([p.counts.operating.any(axis=1) for p in fit.parts.values()], axis=0)
    if usable.sum() < FEWEST_STATIONS:
        remedy = f"Read the trips with a station table, as {argument('stations')}."
        raise BayesPPError(
            f"Sites need {FEWEST_STATIONS} stations with trips and coordinates, and these trips "
            f"have {usable.sum()}. {'Give those of a larger network.' if placed.all() else remedy}"
        )
    reasons = {"no coordinates": ~placed, "no day of service": placed & ~usable}
    return np.flatnonzero(usable), [
        f"Left out for having {reason}: {plural(int(rows.sum()), 'station')}."
        for reason, rows in reasons.items()
        if rows.any()
    ]


def _km(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return metres(first[:, None], second) / 1000


def _nearness(
    sites: pd.DataFrame, stations: pd.DataFrame, km: np.ndarray, to_sites: np.ndarray
) -> pd.DataFrame:
    """Each site's nearest station. It warns of the sites that have none near."""
    limit = 2 * np.quantile(nearest_other(km), USUAL_SPACING, method="lower")
    nearest = to_sites.min(axis=1)
    if (far := nearest > limit).any():
        listed = zip(sites["site"][far], nearest[far], strict=True)
        swapped = _km(
            sites[POSITION[::-1]].to_numpy(float)[far], stations[POSITION].to_numpy(float)
        )
        warnings.warn(
            f"{plural(int(far.sum()), 'site')} {'is' if far.sum() == 1 else 'are'} far from every "
            f"station: {some(f'{quoted(site)} ({gap:,.1f} km)' for site, gap in listed)}. Beyond "
            f"{limit:.1f} km the stations say little, so the limits widen and the prediction "
            "drifts towards the city's average. A lone station usually has far fewer trips."
            + " Latitude and longitude seem to be swapped."
            * bool(swapped.min() <= limit),
            BayesPPWarning,
            stacklevel=3,
        )
    closest = stations.index[to_sites.argmin(axis=1)]
    return pd.DataFrame({"nearest_station": closest, "nearest_km": nearest, "far": far})


def _openings(
    operating: np.ndarray, field: Field, km: np.ndarray, logs: np.ndarray, noise: np.ndarray
) -> list[str]:
    """How the network's own new stations fared, against what the older ones predict for them."""
    old = operating[:, operating.any(axis=0)].argmax(axis=1) < SETTLING_DAYS
    new = ~old & (operating.sum(axis=1) >= SETTLING_DAYS)
    if min(old.sum(), new.sum()) < FEWEST_STATIONS:
        return []
    predicted = field.limits(km[old][:, old], logs[old], noise[old], km[new][:, old])[0]
    return [
        f"The {new.sum():,} stations that opened during these trips had, at the median, "
        f"{np.exp(np.median(logs[new] - predicted)):.0%} of the checkouts that the older stations "
        "predict for their places."
    ]


def _shape_weights(
    profiles: np.ndarray, trips: np.ndarray, km: np.ndarray, to_sites: np.ndarray
) -> np.ndarray:
    """How much each site is like each station in the shape of its days: site x station."""
    # The root of a share has about the same counting noise, whatever the share is.
    hourly = profiles[..., :-1].reshape(len(profiles), -1, QUARTERS).sum(axis=2)
    roots = np.sqrt(hourly / hourly.sum(axis=1, keepdims=True))
    noise = 1 / (4 * trips)
    # Without negative weights, curves stay positive and the types' shares are probabilities.
    weights = np.maximum(fit_field(km, roots, noise).weights(km, noise, to_sites)[0], 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _likely_types(
    source: Any, fit: DemandFit, rows: np.ndarray, weights: np.ndarray, notes: list[str]
) -> pd.DataFrame:
    """Saved results keep the types of their report. A bare fit's are found here."""
    types: StationTypes | None = getattr(source, "types", None)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            types = types or station_types(fit)
    except BayesPPError as error:
        notes.append(str(error))
        missing = {"type": pd.array([None] * len(weights), "Int64"), "type_name": None}
        return pd.DataFrame(missing).assign(type_probability=np.nan)
    notes += [str(each.message) for each in caught or () if each.category is BayesPPWarning]
    chances = weights @ types.probabilities.to_numpy()[rows]
    labels = chances.argmax(axis=1) + 1
    return pd.DataFrame(
        {
            "type": pd.array(labels, "Int64"),
            "type_name": [types.names[label] for label in labels],
            "type_probability": np.minimum(chances.max(axis=1), 1),
        }
    )
