"""How well `predict_sites` predicts stations that it has not seen.

python -m scripts.sites_study hidden DATA   # a fifth of each city's stations
python -m scripts.sites_study opened DATA   # the stations that Divvy opened during 2018
python -m scripts.sites_study map DATA --out docs/images/sites.png
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.events.days_off import is_weekend
from bayes_pp.operations.sites.predict import predict_sites
from bayes_pp.operations.stock.chain import replayed_losses
from bayes_pp.plots.maps import site_map
from bayes_pp.reading.stations.places import POSITION, metres
from scripts.data_sets import TIMEZONES, read

QUIETLY = {"workers": 1, "progress": False}
# A station is scored if it has this many days, and its curves if it has this many checkouts.
FEWEST_DAYS, FEWEST_TRIPS = 28, 500


def only(events: bp.NetworkEvents, kept: np.ndarray) -> bp.NetworkEvents:
    """The stations are closed wherever `kept`, which is station x day, is false."""
    other = events.other_kind and only(events.other_kind, kept)
    return replace(events, operating=events.operating & kept, other_kind=other)


def log_daily(events: bp.NetworkEvents) -> pd.Series:
    table = events.summary()
    return np.log((table["trips"] + 0.5) / table["days"]).where(table["days"] >= FEWEST_DAYS)


def hourly(station: bp.StationEvents) -> np.ndarray:
    """Weekday or weekend x hour: the counts."""
    weekend = is_weekend(station.days).repeat(station.counts)
    return np.bincount(24 * weekend + station.times.astype(int), minlength=48).reshape(2, 24)


def by_hour(curves: np.ndarray) -> np.ndarray:
    return ((curves[..., 1:] + curves[..., :-1]) / 2).reshape(*curves.shape[:-1], 24, -1).sum(-1)


def shares(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-9)


def replayed(events: bp.NetworkEvents, station: str, docks: int) -> np.ndarray:
    """The real trips lost from the best fixed stock at midnight, and all the trips."""
    kinds = events[station], events.other_kind[station]
    days = np.concatenate(
        [events.days.get_indexer(each.days).repeat(each.counts) for each in kinds]
    )
    moves = np.repeat([-1, 1], [each.n_events for each in kinds])
    order = np.lexsort([np.concatenate([each.times for each in kinds]), days])
    lost = replayed_losses(days[order], moves[order], np.full(len(events.days), docks))
    return np.array([np.sum(lost, axis=0).min(), len(days)])


def scored(train: bp.NetworkEvents, test: bp.NetworkEvents, sites: pd.Index) -> pd.DataFrame:
    """A row for each site, predicted from `train` and judged on `test`."""
    demand = bp.fit_demand(train, **QUIETLY)
    started = time.process_time()
    prediction = predict_sites(demand, test.stations.loc[sites, POSITION].reset_index())
    table = prediction.summary().set_index("site").assign(seconds=time.process_time() - started)
    types = bp.station_types(demand)
    known = log_daily(train)[prediction.stations.index].dropna()
    counts = np.array([hourly(train[station]) for station in known.index])
    places, rows = train.stations.loc[known.index, POSITION].to_numpy(), []
    type_shares = shares(by_hour(types.curves.to_numpy()).reshape(len(types.names), -1, 48))
    for site in sites:
        five = np.argsort(metres(table.loc[site, POSITION].to_numpy(float), places))[:5]
        row = {"five": known.iloc[five].mean(), "city": known.mean()}
        if (own := hourly(test[site])).sum() >= FEWEST_TRIPS:
            curve = by_hour(prediction.curves.sel(site=site, kind="checkouts").to_numpy())
            rivals = {"ours": curve, "five": shares(counts[five]).mean(0), "city": counts.sum(0)}
            for name, each in rivals.items():
                gaps = np.abs(shares(each) - shares(own)).sum(axis=1) / 2
                row |= {f"weekday_{name}": gaps[0], f"weekend_{name}": gaps[1]}
            both = np.stack([own, hourly(test.other_kind[site])]) / [[5], [2]]
            actual = (both.reshape(2, 48) * np.log(type_shares)).sum(axis=(1, 2)).argmax() + 1
            row |= {"type_ours": actual == table.loc[site, "type"], "type_city": actual == 1}
        for column in "docks", "docks_upper":
            row[f"lost_{column}"], row["trips"] = replayed(test, site, table.loc[site, column])
        rows.append(row)
    truth = {"truth": log_daily(test), "returns": log_daily(test.other_kind)}
    return table.join(pd.DataFrame(rows, sites)).assign(**truth)


def report(label: str, table: pd.DataFrame) -> None:
    errors = table[["five", "city"]].assign(ours=np.log(table["checkouts_per_day"]))
    errors = errors.sub(table["truth"], axis=0)
    held = np.exp(table["truth"]).between(table["lower"], table["upper"]).mean()
    returns = (
        np.exp(table["returns"]).between(table["returns_lower"], table["returns_upper"]).mean()
    )
    print(
        f"{label}: {len(table)} sites, {table['far'].sum()} far, {table['seconds'].max():.1f} CPU s"
    )
    print("  error in the log", np.sqrt(np.square(errors).mean()).round(3).to_dict())
    print(
        f"  mean error {errors['ours'].mean():+.2f}; limits hold {held:.0%}, returns' {returns:.0%}"
    )
    rest = table.filter(regex="^week|^type_(ours|city)").astype(float)
    print("  curves and types", rest.mean().round(3).to_dict(), f"at {len(rest.dropna())}")
    for column in "docks", "docks_upper":
        lost = table[f"lost_{column}"]
        print(
            f"  {column}: median {table[column].median():.0f}, lose "
            f"{lost.sum() / table['trips'].sum():.1%} of trips, and at most 5% at "
            f"{(lost <= 0.05 * table['trips']).mean():.0%} of sites",
            flush=True,
        )


def hidden(given: argparse.Namespace) -> None:
    for name in given.cities:
        events = read(given.data, name)
        placed = log_daily(events).notna() & events.stations[POSITION].notna().all(axis=1)
        order = np.random.default_rng(given.seed).permutation(events.stations.index[placed])
        tables = []
        for fifth in np.array_split(order, 5):
            kept = ~events.stations.index.isin(fifth)
            tables.append(scored(only(events, kept[:, None]), events, pd.Index(fifth, name="id")))
        report(name, pd.concat(tables))


def opened(given: argparse.Namespace) -> None:
    """Fit April and May, and predict the stations that opened from June on."""
    events = read(given.data, "divvy-2018")
    first = pd.Series(events.days[events.operating.argmax(axis=1)], events.stations.index)
    late = (first >= "2018-06-01") & log_daily(events).notna()
    sites = events.stations.index[late & events.stations[POSITION].notna().all(axis=1)]
    print(f"{late.sum()} stations opened, and {len(sites)} of them have coordinates")
    before = np.asarray(events.days < "2018-06-01")
    table = scored(only(events, before), events, sites)
    # The old stations say how much busier each new one's own days were than April and May.
    old = events.counts[events.operating.all(axis=1)].sum(axis=0)
    open_days = events.operating[events.stations.index.get_indexer(sites)]
    season = np.log(open_days @ old / open_days.sum(axis=1) / old[before].mean())
    table[["truth", "returns"]] = table[["truth", "returns"]].sub(season, axis=0)
    report("opened in 2018", table)
    shown = table.assign(seen=np.exp(table["truth"]))
    print(shown[["seen", "checkouts_per_day", "lower", "upper", "nearest_km"]].round(2))


def draw_map(given: argparse.Namespace) -> None:
    sites = pd.DataFrame(
        {
            "name": ["West Loop", "Avondale", "Gage Park"],
            "latitude": [41.8845, 41.9420, 41.7950],
            "longitude": [-87.6520, -87.7250, -87.6970],
        }
    )
    events = read(given.data, "divvy-2018", start="2018-06-01", end="2018-08-31")
    prediction = predict_sites(bp.fit_demand(events, **QUIETLY), sites)
    print(prediction, prediction.summary().round(1).to_string(), sep="\n")
    site_map(prediction).figure.savefig(given.out, dpi=90)


if __name__ == "__main__":
    studies = {"hidden": hidden, "opened": opened, "map": draw_map}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cities", nargs="+", choices=TIMEZONES, default=list(TIMEZONES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("sites.png"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    studies[arguments.study](arguments)
