"""The demand model and the station types, on real cities and on a simulated truth.

python -m scripts.demand_study held-out DATA   # against random effects, and predictive intervals
python -m scripts.demand_study totals DATA     # whether the curves add up, and the CPU time
python -m scripts.demand_study types DATA      # odd weeks against even weeks
python -m scripts.demand_study bands           # against a simulated truth
python -m scripts.demand_study nuts            # against the PyMC model
python -m scripts.demand_study scale           # time and memory, for a year of many stations
"""

import argparse
import resource
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.demand.types.choice import adjusted_rand_index
from bayes_pp.events.calendar import week_numbers
from scripts.data_sets import TIMEZONES, UNTUNED, read
from scripts.simulated_network import TIMES, average_days, keeping, simulated_network

QUIETLY = {"workers": 1, "progress": False}
HOLIDAYS = {"divvy-2018": "US", "bayarea-2014": "US", "edinburgh-2019": "GB-SCT"}
HELD_OUT = 0.2
THINNING = HELD_OUT / (1 - HELD_OUT)


def by_hour(bins: np.ndarray) -> np.ndarray:
    return bins.reshape(*bins.shape[:-1], 24, -1).sum(axis=-1)


def hourly_counts(events: bp.StationEvents) -> np.ndarray:
    return np.array([np.histogram(day, 24, (0, 24))[0] for day in events.times_by_day])


def log_score(counts: np.ndarray, means: np.ndarray) -> float:
    return float((counts * np.log(THINNING * means) - THINNING * means).sum())


def predictive_coverage(draws: np.ndarray, seen: np.ndarray, rng: np.random.Generator) -> float:
    """The share of counts within the central 90% of 99 replicates, with ties broken at random."""
    replicates = rng.poisson(THINNING * draws)
    ranks = (replicates < seen).sum(axis=0) + rng.integers((replicates == seen).sum(axis=0) + 1)
    return float(((ranks >= 5) & (ranks < 95)).mean())


def held_out(given: argparse.Namespace) -> None:
    rng = np.random.default_rng(given.seed)
    for name in TIMEZONES:
        events, covariates = read(given.data, name), bp.Covariates(holidays=HOLIDAYS[name])
        out = rng.random(len(events.times)) < HELD_OUT
        fitted, held = keeping(events, ~out), keeping(events, out)
        demand = bp.fit_demand(fitted, covariates=covariates, **QUIETLY)
        ranked = fitted.summary().query("trips >= 30 and days >= 28")["trips"].sort_values().index
        places = np.unique(np.linspace(0, len(ranked) - 1, given.stations).round().astype(int))
        sample, rows = {station: fitted[station] for station in ranked[places]}, {}
        mean = bp.fit_network(sample, bp.Spec(0), **QUIETLY)
        random = bp.Spec(estimator="random-effects")
        rival = bp.fit_network(sample, random, covariates=covariates, **QUIETLY)
        for station in (s for s in mean if s in rival and held[s].n_events):
            seen, fits = hourly_counts(held[station]), (mean, rival, demand)
            means = [by_hour(fit[station].intensity(TIMES).to_numpy()) / 4 for fit in fits]
            model = demand.parts["checkouts"].station(events.stations.index.get_loc(station))
            means.append(model.multipliers() * model.exposed(model.profile))
            scores = np.array([log_score(seen, each) for each in means])
            draws = by_hour(demand[station].draws(99, seed=rng).to_numpy())
            covered = [
                predictive_coverage(draws.sum(axes), seen.sum(tuple(a - 1 for a in axes)), rng)
                for axes in ((), (2,), (1,))
            ]
            rows[station] = [*(scores[1:] - scores[0]) / seen.sum(), *covered]
        gains, coverage = ["rival", "demand", "without_hour_levels"], ["hours", "days", "profile"]
        table = pd.DataFrame.from_dict(rows, "index", columns=gains + coverage)
        medians, wins = table[gains].median(), table[gains[1:]].gt(table["rival"], axis=0).mean()
        summary = {"median gain": medians, "ratio": medians / medians["rival"], "wins": wins}
        print(f"{name}: {len(table)} of {len(sample)} sampled stations")
        print(pd.DataFrame(summary).round(3).to_string())
        # The sample runs from quiet to busy.
        thirds = table[coverage].groupby(np.arange(len(table)) * 3 // len(table)).mean()
        print("90% predictive intervals hold, in all:", table[coverage].mean().round(3).to_dict())
        print(thirds.set_axis(["quiet", "middling", "busy"]).round(3).to_string(), flush=True)


def totals(given: argparse.Namespace) -> None:
    for name in TIMEZONES:
        events, started = read(given.data, name), time.process_time()
        demand = bp.fit_demand(events, **QUIETLY)
        seconds, summary = time.process_time() - started, demand.summary()
        print(f"{demand}: {seconds:.1f} s of CPU, {(~summary['converged']).sum()} not converged")
        for own in (events, events.other_kind):
            curves = demand.curves(kind=own.provenance.kind)["rate"].integrate("time")
            for day_type in demand.day_types:
                days = own.operating & ((own.days.day_of_week >= 5) == (day_type == "weekend"))
                seen = (own.counts * days).sum(axis=1)
                drawn = curves.sel(day_type=day_type).to_numpy() * days.sum(axis=1)
                errors = np.abs(drawn[seen > 0] / seen[seen > 0] - 1)
                median, ninth = np.quantile(errors, [0.5, 0.9])
                print(f"  {own.provenance.kind}, {day_type}: {median:.2%}, 9 in 10 {ninth:.2%}")


def on_weeks(events: bp.NetworkEvents, days: np.ndarray) -> bp.NetworkEvents:
    other = events.other_kind and on_weeks(events.other_kind, days)
    return replace(events, operating=events.operating & days, other_kind=other)


def types(given: argparse.Namespace) -> None:
    for name in given.cities or [*TIMEZONES, UNTUNED]:
        events = read(given.data, name)
        odd = week_numbers(events.days) % 2 == 1
        demands = [bp.fit_demand(on_weeks(events, d), **QUIETLY) for d in (odd | ~odd, odd, ~odd)]
        started = time.process_time()
        whole = bp.station_types(demands[0], seed=given.seed)
        print(f"{name}: {whole} in {time.process_time() - started:.1f} s of CPU")
        print(whole.summary().round(2).to_string(), whole.candidates.round(2).to_dict(), sep="\n")
        halves = [bp.station_types(demand, seed=given.seed) for demand in demands[1:]]
        for half in halves:
            print(f"  half: {half}, the largest {half.summary()['share'].max():.0%}")
            print("   ", half.candidates.round(2).to_dict())
        first, second = (half.labels.to_numpy() for half in halves)
        both = (first > 0) & (second > 0)
        index = adjusted_rand_index(first[both], second[both])
        print(f"  odd against even weeks: {index:.3f} over {both.sum()} stations", flush=True)


def bands(given: argparse.Namespace) -> None:
    cases = {
        "90 stations": (4, {"n_stations": 90, "n_days": 112}),
        "90 stations, riders in groups": (4, {"n_stations": 90, "n_days": 112, "hour_sd": 0.3}),
        "15 stations, 4 weeks": (12, {"n_stations": 15, "n_days": 28}),
        "3 stations, each alone": (40, {"n_stations": 3, "n_days": 112}),
    }
    for label, (repeats, settings) in cases.items():
        shares = []
        for repeat in range(repeats):
            truth = simulated_network(**settings, seed=1000 * (given.seed + 1) + repeat)
            demand, inside = bp.fit_demand(truth.events, **QUIETLY), []
            for kind in ("checkouts", "net"):
                curves, true = demand.curves(TIMES, kind=kind), average_days(truth, kind)
                inside.append(((curves["lower"] <= true) & (true <= curves["upper"])).mean("time"))
            daily = []
            for station, true in zip(demand.values(), truth.rates["checkouts"], strict=True):
                band, true = station.band("intensity", TIMES[1::4]), true[:, 1::4]
                daily.append(float(((band["lower"] <= true) & (true <= band["upper"])).mean()))
            by_station = np.column_stack([inside[0], inside[1].mean("day_type"), daily])
            shares.append([third.mean(axis=0) for third in np.array_split(by_station, 3)])
        columns = ["weekday", "weekend", "net flow", "each day"]
        table = pd.DataFrame(np.mean(shares, axis=0), ["quiet", "middling", "busy"], columns)
        print(label, table.round(3).to_string(), sep="\n", flush=True)


def nuts(given: argparse.Namespace) -> None:
    import pymc as pm

    truth = simulated_network(10, 14, per_day=(2, 80), hour_sd=0.3, seed=given.seed)
    demand = bp.fit_demand(truth.events, **QUIETLY)
    with demand.model():
        idata = pm.sample(
            400, tune=400, chains=2, cores=1, nuts_sampler="nutpie", random_seed=given.seed,
            var_names=["profile", "multiplier"], progressbar=False,
        )  # fmt: skip
    profile, multiplier = (
        np.concatenate(idata.posterior[name].to_numpy()) for name in ("profile", "multiplier")
    )
    weekend = demand.days.day_of_week >= 5
    levels = np.stack([multiplier[:, :, days].mean(axis=2) for days in (~weekend, weekend)], axis=2)
    draws, fast = 4 * profile * np.repeat(levels, 4, axis=-1), demand.curves(TIMES)
    inside = (fast["lower"].to_numpy() <= draws) & (draws <= fast["upper"].to_numpy())
    errors = (fast["rate"].to_numpy() - draws.mean(axis=0)) / draws.std(axis=0)
    print(f"{int(idata.sample_stats['diverging'].sum())} divergences")
    print(f"90% bands hold {inside.mean():.1%}; by station:", inside.mean(axis=(0, 2, 3)).round(2))
    print(f"the means differ by {np.sqrt((errors**2).mean()):.2f} standard deviations (rms)")


def scale(given: argparse.Namespace) -> None:
    """The peak includes the events. Run one size at a time."""
    pieces = simulated_network(100, 365, seed=given.seed).events
    events = repeated(pieces, given.stations // 100)
    started = time.process_time()
    demand = bp.fit_demand(events, **QUIETLY)
    fitted = time.process_time()
    bp.station_types(demand)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{demand}, {len(events.times):,} trips: {fitted - started:.0f} s of CPU")
    print(f"types: {time.process_time() - fitted:.0f} s; peak memory {peak:.2f} GB")


def repeated(events: bp.NetworkEvents, copies: int) -> bp.NetworkEvents:
    stations = pd.concat([events.stations] * copies, ignore_index=True).rename(index=str)
    return replace(
        events,
        stations=stations.rename_axis("station"),
        counts=np.tile(events.counts, (copies, 1)),
        operating=np.tile(events.operating, (copies, 1)),
        times=np.tile(events.times, copies),
        other_kind=events.other_kind and repeated(events.other_kind, copies),
    )


def main() -> None:
    studies = {
        f.__name__.replace("_", "-"): f for f in (held_out, totals, types, bands, nuts, scale)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--stations", type=int, default=140)
    parser.add_argument("--cities", nargs="+", help="For the types. The default is all.")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if given.data is None and given.study in ("held-out", "totals", "types"):
        parser.error("this study needs the folder of data")
    studies[given.study](given)


if __name__ == "__main__":
    main()
