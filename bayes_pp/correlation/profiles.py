"""What each station's and each cluster's days look like, in numbers and in words."""

import numpy as np
import pandas as pd

from bayes_pp.correlation.clusters import Clusters
from bayes_pp.events.days_off import is_weekend
from bayes_pp.events.station import HOURS
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.result import estimate_of
from bayes_pp.wording import clock, listed, plural

# A peak stands this far above its surroundings, as a share of the highest point.
PROMINENCE = 0.1
# Hennig's (2007) marks for a mean Jaccard overlap.
STABLE, DISSOLVED = 0.75, 0.5


def baselines(network: NetworkFit, times: np.ndarray) -> np.ndarray:
    """Every fit's baseline, without the cost of labelling each: station x time."""
    fits = [estimate_of(fit) for fit in network.values()]
    values = {basis: basis(times) for basis in {fit.basis for fit in fits}}
    return np.exp([values[fit.basis] @ fit.mean for fit in fits])


def baseline_densities(network: NetworkFit) -> pd.DataFrame:
    """Each fitted station's baseline scaled to unit area: station x time."""
    times = np.linspace(*network.events.interval, 289)
    curves = baselines(network, times)
    curves /= np.trapezoid(curves, times)[:, None]
    return pd.DataFrame(curves, pd.Index(list(network), name="station"), times)


def peak_times(times: np.ndarray, curve: np.ndarray) -> list[float]:
    """The clear peaks in time order, treating the interval as a circle."""
    start = int(curve[:-1].argmin())
    order = np.append(np.roll(np.arange(len(curve) - 1), -start), start)
    return sorted(times[order[prominent_peaks(curve[order], PROMINENCE * curve.max())]].tolist())


def prominent_peaks(curve: np.ndarray, least: float) -> list[int]:
    """SciPy's `find_peaks` for a smooth curve. Importing that would add a twentieth to a run."""

    def drop(side: np.ndarray) -> float:
        return float(side[0] - side[np.logical_and.accumulate(side <= side[0])].min())

    tops = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    return [top for top in tops.tolist() if min(drop(curve[top::-1]), drop(curve[top:])) >= least]


def weekend_trips(network: NetworkFit) -> pd.Series:
    """Each station's trips at weekends. Missing when the days are not dates."""
    events = network.events
    if not isinstance(events.days, pd.DatetimeIndex):
        return pd.Series(np.nan, events.stations.index)
    weekend = events.operating & is_weekend(events.days, events.country)
    return pd.Series((events.counts * weekend).sum(axis=1), events.stations.index)


def cluster_profiles(network: NetworkFit, clusters: Clusters) -> pd.DataFrame:
    """Per cluster: `stations`, `stability`, `trips`, `weekend_share` and `peaks`."""
    labels = clusters.labels.dropna().astype(int)
    trips = network.stations.loc[labels.index, "trips"].groupby(labels).sum()
    weekend = weekend_trips(network)[labels.index].groupby(labels).sum(min_count=1)
    shapes = baseline_densities(network).loc[labels.index].groupby(labels).mean()
    peaks = [peak_times(shapes.columns.to_numpy(), shape) for shape in shapes.to_numpy()]
    return clusters.summary().assign(trips=trips, weekend_share=weekend / trips, peaks=peaks)


def stability_word(stability: float) -> str:
    return (
        "stable" if stability >= STABLE else "fairly stable" if stability > DISSOLVED else "fragile"
    )


def describe_cluster(profile: pd.Series, network: NetworkFit) -> str:
    """One row of `cluster_profiles` as a sentence."""
    on_clock = network.events.interval == HOURS
    peaks = [clock(round(t * 6) / 6 % 24) if on_clock else f"{t:.3g}" for t in profile["peaks"]]
    parts = [f"busiest around {listed(peaks)}" if peaks else "no clear peak"]
    if not np.isnan(profile["weekend_share"]):
        parts.append(f"{profile['weekend_share']:.0%} of trips at weekends")
    if not np.isnan(stability := profile["stability"]):
        parts.append(f"{stability_word(stability)} ({stability:.2f})")
    return f"Cluster {profile.name}, {plural(profile['stations'], 'station')}: {'; '.join(parts)}."
