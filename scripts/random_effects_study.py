"""The random-effects estimator on real stations, and its covariates on simulated ones.

python -m scripts.random_effects_study held-out DATA   # against the paper's and the mean curve
python -m scripts.random_effects_study bands DATA      # against NUTS
python -m scripts.random_effects_study borrowing DATA  # busy stations thinned to 29 trips
python -m scripts.random_effects_study adjusted DATA   # significant pairs, before and after
python -m scripts.random_effects_study effects         # coverage, and NUTS
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayes_pp as bp
from scripts.data_sets import TIMEZONES, read, spread

RANDOM = bp.Spec(estimator="random-effects")
SMOOTH = replace(RANDOM, fine_scale=False)  # the posterior that a fit's bands describe
HELD_SIZES = replace(RANDOM, learn_loading_size=False)
HELD_OUT = 0.2
SIZES = [30, 100, 300, 1000, 3000, 10_000, np.inf]
HOURS = np.arange(0.5, 24)


def keeping(events: bp.StationEvents, kept: np.ndarray) -> bp.StationEvents:
    day = np.repeat(np.arange(events.n_days), events.counts)
    counts = np.bincount(day[kept], minlength=events.n_days)
    return replace(events, times=events.times[kept], counts=counts)


def log_score(fit: bp.StationFit, held: bp.StationEvents) -> float:
    """The held-out trips' log-likelihood, under the fitted intensity scaled to their share."""
    day = np.repeat(np.arange(held.n_days), held.counts)
    times, column = np.unique(held.times, return_inverse=True)
    rates = fit.intensity(times).to_numpy()[day, column]
    return float(np.log(rates).sum() - fit.expected().sum() * HELD_OUT / (1 - HELD_OUT))


def held_out(given: argparse.Namespace) -> None:
    rng, rows = np.random.default_rng(given.seed), []
    for name in TIMEZONES:
        events, fitted, held = read(given.data, name), {}, {}
        for station, own in events.items():
            if own.n_events:
                out = rng.random(own.n_events) < HELD_OUT
                fitted[station], held[station] = keeping(own, ~out), keeping(own, out)
        fits = {}
        for label, spec in {"mean": bp.Spec(0), "paper": bp.Spec(), "random": RANDOM}.items():
            started = time.process_time()
            fits[label] = bp.fit_network(fitted, spec, workers=1, progress=False)
            seconds = time.process_time() - started
            print(f"{name}, {label}: {len(fits[label])} stations in {seconds:.1f} s of CPU")
        for station in fits["mean"]:
            if held[station].n_events and station in fits["paper"]:
                # A station that only the random-effects estimator fails on counts against it.
                scores = [
                    log_score(each[station], held[station]) if station in each else -np.inf
                    for each in fits.values()
                ]
                gains = (np.array(scores[1:]) - scores[0]) / held[station].n_events
                rows.append((name, events[station].n_events, *gains))
    table = pd.DataFrame(rows, columns=["data", "trips", "paper", "random"])
    table = table.assign(
        beats_paper=table["random"] > table["paper"], beats_mean=table["random"] > 0
    )
    for groups in (pd.cut(table["trips"], SIZES, right=False), "data", lambda _: "all"):
        summary = table.groupby(groups, observed=True).agg(
            stations=("trips", "size"),
            paper_gain=("paper", "median"),
            random_gain=("random", "median"),
            beats_paper=("beats_paper", "mean"),
            beats_mean=("beats_mean", "mean"),
        )
        print(summary.round(3).to_string(), end="\n\n")


def bands(given: argparse.Namespace) -> None:
    """The share of NUTS's draws inside each 90% band, and the band's width beside NUTS's own."""
    rows = []
    for station, events in spread(read(given.data, given.city), 6).items():
        fit = bp.fit_station(events, RANDOM)
        posterior = bp.sample(
            events, SMOOTH, draws=300, tune=300, chains=2, seed=given.seed, cores=1, progress=False
        )  # fmt: skip
        row = {"station": station, "trips_a_day": events.counts.mean()}
        for curve in ("baseline", "intensity"):
            band, draws = fit.band(curve, HOURS), getattr(posterior, curve)(HOURS)
            low, high = draws.quantile([0.05, 0.95], ["chain", "draw"]).to_numpy()
            inside = (draws >= band["lower"]) & (draws <= band["upper"])
            row[f"{curve}_covers"] = float(inside.mean())
            row[f"{curve}_width"] = np.median(
                np.log(band["upper"] / band["lower"]) / np.log(high / low)
            )
        gap = abs(fit.intensity(HOURS) - draws.mean(["chain", "draw"])).sum()
        row["mean_gap"] = float(gap / fit.intensity(HOURS).sum())
        rows.append(row | {"r_hat": posterior.diagnostics.r_hat})
    print(pd.DataFrame(rows).round(3).to_string(index=False))


def borrowing(given: argparse.Namespace) -> None:
    """Thin stations to about 29 trips, so that their full data give the true curve."""
    events, rng = read(given.data, "divvy-2018"), np.random.default_rng(given.seed)
    stations = [own for own in spread(events, 160).values() if own.n_events >= 1000]
    lenders = {own.station: own for own in stations[::2]}
    thinned = {
        own.station: keeping(own, rng.random(own.n_events) < 29 / own.n_events)
        for own in stations[1::2]
    }
    network, rows = bp.fit_network(lenders | thinned, HELD_SIZES, workers=1, progress=False), []
    for station, own in thinned.items():
        full = bp.fit_station(events[station], HELD_SIZES)
        true = full.baseline(HOURS) * 29 / full.events.n_events
        for label, fit in {
            "borrowing": network[station],
            "alone": bp.fit_station(own, HELD_SIZES),
        }.items():
            band = fit.band("baseline", HOURS)
            covers = ((band["lower"] < true) & (true < band["upper"])).mean()
            error = (np.log(band["median"] / true) ** 2).mean() ** 0.5
            rows.append(
                (label, *map(float, (covers, error, (band["upper"] / band["lower"]).median())))
            )
    table = pd.DataFrame(rows, columns=["fit", "covers", "log_rmse", "upper_over_lower"])
    print(f"{len(thinned)} stations\n{table.groupby('fit').mean().round(2)}")


def adjusted(given: argparse.Namespace) -> None:
    """Shifting each station by its own number of weeks keeps the weekday and breaks other links."""
    events = spread(read(given.data, "divvy-2018"), 60)
    events = {station: own for station, own in events.items() if own.n_days == 244}
    shifted = {
        station: bp.StationEvents.from_times(
            [own.times_by_day[day] for day in np.roll(np.arange(238), 7 * place)],
            days=own.days[:238],
        )
        for place, (station, own) in enumerate(list(events.items())[-34:])
    }
    covariates = bp.Covariates(holidays="US")
    for data, stations in {"real": events, "shifted": shifted}.items():
        for label, spec, fitted in (
            ("paper", bp.Spec(), None),
            ("random-effects", RANDOM, None),
            ("with covariates", RANDOM, covariates),
        ):
            network = bp.fit_network(stations, spec, covariates=fitted, workers=1, progress=False)
            for adjusting in (False, covariates):
                pairs = bp.correlate(
                    network, adjusted=adjusting, resamples=0, progress=False
                ).summary()
                print(
                    f"{data}, {len(network)} stations, {label}{', adjusted' if adjusting else ''}: "
                    f"median rho {pairs['rho'].median():.2f}, "
                    f"{pairs['significant'].mean():.1%} significant, "
                    f"{(pairs['p_value'] < 0.05).mean():.1%} with p < 0.05"
                )


def rainy_station(rate: float, rng: np.random.Generator) -> tuple[bp.StationEvents, bp.Covariates]:
    """Half a year in which rain multiplies the whole day's curve by 0.6."""
    days = pd.date_range("2024-04-01", periods=182)
    rain, weekend = 1.0 * (rng.random(182) < 0.3), days.day_of_week >= 5
    scores = 0.2 * lfilter([0.75**0.5], [1, -0.5], rng.standard_normal((182, 2)), axis=0)
    scores += np.column_stack([np.log(0.6) * rain - 0.4 * weekend, -0.7 * weekend])
    drawn = bp.simulate(
        lambda t: np.log(rate / 24) + 2 * np.sin(t * np.pi / 24) ** 2 - 1,
        components=[np.ones_like, lambda t: np.sin(t * np.pi / 12)],
        scores=scores,
        seed=rng,
    )
    table = pd.DataFrame({"rain": rain}, days)
    return bp.StationEvents.from_times(drawn.times_by_day, days=days), bp.Covariates(table)


def effects(given: argparse.Namespace) -> None:
    rng, spec = np.random.default_rng(given.seed), replace(HELD_SIZES, n_components=3)
    for rate in (1, 3, 10, 100):
        stations = (rainy_station(rate, rng) for _ in range(100))
        found = pd.DataFrame(
            [bp.fit_station(own, spec, covariates=c).effects().loc["rain"] for own, c in stations]
        )
        covers = ((found["lower"] < 0.6) & (found["upper"] > 0.6)).mean()
        print(f"{rate} a day: median {found['multiplier'].median():.2f}, covers {covers:.0%}")
    own, covariates = rainy_station(10, rng)
    nuts = bp.sample(
        own, spec, covariates=covariates, draws=500, tune=500, chains=2, seed=given.seed, cores=1,
        progress=False,
    )  # fmt: skip
    fast = bp.fit_station(own, spec, covariates=covariates)
    tables = {"fit": fast.effects(), "NUTS": nuts.effects()}
    print(pd.concat(tables, axis=1).drop(columns="compares", level=1).round(2))
    print(nuts)


def main() -> None:
    studies = {
        study.__name__.replace("_", "-"): study
        for study in (held_out, bands, borrowing, adjusted, effects)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("data", type=Path, nargs="?", default=Path("data"))
    parser.add_argument("--city", default="divvy-2018", choices=TIMEZONES, help="For bands.")
    parser.add_argument("--seed", type=int, default=2026)
    given = parser.parse_args()
    studies[given.study](given)


if __name__ == "__main__":
    main()
