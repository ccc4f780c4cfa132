"""Every figure and number of the paper's section 5, from Divvy's trip files as downloaded.

python -m scripts.divvy_study TRIPS... --out FOLDER [--year 2016] [--stations FILE]
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import find_peaks

import bayes_pp as bp

EXAMPLE, UNION_STATION = "166", "75"
# The paper's metres from Union Station, and its correlation with it.
NEIGHBOURS = {"91": (556, 0.98), "73": (277, 0.90), "169": (452, 0.72)}
CUT = 0.7
EARTH_RADIUS_M = 6_371_009

Row = tuple[str, str, str]  # the quantity, the paper's value, and ours


def analyse(events: bp.NetworkEvents, workers: int | None) -> bp.Results:
    for station in (EXAMPLE, UNION_STATION, *NEIGHBOURS):
        if station not in events:
            raise bp.BayesPPError(f"Station {station} is not in these files. Give Divvy's trips.")
    network = bp.fit_network(events, bp.Spec(n_components=6, n_knots=10), workers=workers)
    correlations = bp.correlate(network, workers=workers)
    return bp.Results(network, correlations, bp.cluster(correlations, distance=CUT))


def network_rows(network: bp.NetworkFit) -> Iterator[Row]:
    trips = network.stations["trips"]
    rank = (trips < trips[EXAMPLE]).mean()
    yield "Days", "244", str(len(network.events.days))
    yield "Stations active, and fitted", "458, 457", f"{len(trips)}, {len(network)}"
    yield "Fewest trips at a station", "29", str(trips.min())
    yield f"Station {EXAMPLE}: stations with fewer trips", "50%", f"{rank:.0%}"


def station_rows(fit: bp.StationFit) -> Iterator[Row]:
    minutes = np.arange(24 * 60 + 1)
    baseline = fit.baseline(minutes / 60).to_numpy()
    peaks = find_peaks(baseline, prominence=0.02 * baseline.max())[0]
    clock = np.array([f"{minute // 60}:{minute % 60:02d}" for minute in peaks])
    yield "Its baseline's peaks", "7:30, 13:00, 17:30", ", ".join(clock)
    by_height = clock[np.argsort(baseline[peaks])]
    yield "The highest peak, and the lowest", "7:30, 13:00", f"{by_height[-1]}, {by_height[0]}"
    totals = f"{np.trapezoid(baseline, dx=1 / 60):.2f}, {fit.events.counts.mean():.2f}"
    yield "The baseline's integral, and the mean daily count", "17.66, 17.64", totals

    published = {1: (".68", "Sunday; Thursday or Wednesday", ""), 2: ("", "", "June")}
    for number, (lagged, extremes, month) in published.items():
        scores = fit.scores.sel(component=number).to_series()
        centred = (scores - scores.mean()).to_numpy()
        autocorrelation = centred[7:] @ centred[:-7] / (centred @ centred)
        yield f"Scores {number}: autocorrelation at lag 7", lagged, _short(autocorrelation)
        weeks = scores.groupby(scores.index.to_period("W"))
        usual = [days.dt.day_name().mode()[0] for days in (weeks.idxmax(), weeks.idxmin())]
        yield f"Scores {number}: the week's usual high; and low", extremes, "; ".join(usual)
        highest = scores.groupby(scores.index.month_name()).mean().idxmax()
        yield f"Scores {number}: the highest month", month, highest


def correlation_rows(results: bp.Results) -> Iterator[Row]:
    pairs = results.correlations.summary()
    best = pairs.loc[pairs["rho"].idxmax()]
    found = f"{_short(best['rho'])} ({best['station_a']}, {best['station_b']})"
    yield "Largest correlation, and its two stations", ".98 (75, 91)", found
    yield "Smallest correlation", ".17", _short(pairs["rho"].min())
    rho = results.correlations.rho[UNION_STATION]
    for other, (metres, published) in NEIGHBOURS.items():
        apart = _metres(results.events.stations.loc[[UNION_STATION, other]])
        yield (
            f"Stations {UNION_STATION} and {other}: correlation, distance",
            f"{_short(published)}, {metres} m",
            f"{_short(rho[other])}, {'no coordinates' if np.isnan(apart) else f'{apart:.0f} m'}",
        )


def cluster_rows(results: bp.Results) -> Iterator[Row]:
    labels, largest = results.clusters.labels, results.clusters.summary().iloc[:3]
    sizes = ", ".join(map(str, largest["stations"]))
    yield f"The three largest clusters at distance {_short(CUT)}", "136, 127, 77", sizes
    yield "Stations in those clusters", "340", str(largest["stations"].sum())
    # One trimmed correlation with a cluster is enough to keep a station out of it.
    trimmed = ~results.correlations.significant[labels > 3]
    barred = trimmed.T.groupby(labels).any().iloc[:3].all()
    share = f"{barred.sum()} of {len(barred)}"
    yield "Other stations that are kept out of all three", "most", share
    table = results.summary()
    weekend = (table["weekend_share"] * table["trips"]).groupby(labels).sum()
    shares = (weekend / table["trips"].groupby(labels).sum()).iloc[:3]
    published = "commuting, leisure, between"
    yield "Their share of trips at weekends", published, ", ".join(map("{:.0%}".format, shares))
    yield "Their stability", "", ", ".join(map(_short, largest["stability"]))


def numbers(results: bp.Results) -> pd.DataFrame:
    rows = [
        *network_rows(results.network),
        *station_rows(results.network[EXAMPLE]),
        *correlation_rows(results),
        *cluster_rows(results),
    ]
    return pd.DataFrame(rows, columns=["quantity", "paper", "ours"])


def figures(results: bp.Results) -> Iterator[tuple[str, Figure]]:
    network, correlations, clusters = results.network, results.correlations, results.clusters
    fit, plots = network[EXAMPLE], bp.plots

    figure, [ax] = _panels(1, 5.6, 3.6)
    plots.baseline(fit, ax=ax)
    yield "baseline", figure

    for number in (1, 2):
        figure, [left, right] = _panels(2, 10, 3.6)
        plots.component(fit, number, ax=left)
        plots.scores(fit, number, ax=right)
        yield f"component-{number}", figure

    figure, axes = _panels(2, 10, 3.6, sharey=True)
    for days, ax in zip(("weekdays", "weekends"), axes, strict=True):
        plots.daily_curves(fit, days, ax=ax)
    yield "week", figure

    figure, [ax] = _panels(1, 10, 4)
    plots.dendrogram(clusters, ax=ax)
    yield "dendrogram", figure

    largest = clusters.summary().index[:3]
    figure, axes = _panels(len(largest), 10, 3.4, sharey=True)
    for number, ax in zip(largest, axes, strict=True):
        plots.cluster_densities(network, clusters, number, ax=ax)
    yield "densities", figure

    if network.stations.loc[UNION_STATION, ["latitude", "longitude"]].isna().any():
        print("No maps, for want of coordinates. Pass --stations.", file=sys.stderr)
        return
    figure, axes = _panels(len(largest), 10, 5.6)
    for number, ax in zip(largest, axes, strict=True):
        plots.cluster_map(network, clusters, number, ax=ax)
    yield "clusters", figure

    figure, [left, right] = _panels(2, 10, 5.2)
    plots.correlation_map(network, correlations, UNION_STATION, ax=left)
    plots.correlation_distance(network, correlations, station=UNION_STATION, ax=right)
    yield "correlations", figure


def _panels(count: int, width: float, height: float, **options: bool) -> tuple[Figure, np.ndarray]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False, **options)[0]


def _short(value: float) -> str:
    """Two decimals without the leading zero, as the paper prints them."""
    return f"{value:.2f}".replace("0.", ".")


def _metres(pair: pd.DataFrame) -> float:
    latitude, longitude = np.radians(pair[["latitude", "longitude"]].to_numpy(float)).T
    across = np.ptp(longitude) * np.cos(latitude.mean())
    return float(EARTH_RADIUS_M * np.hypot(np.ptp(latitude), across))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trips", nargs="+", help="Divvy's zip or CSV files, or their folder")
    parser.add_argument("--out", type=Path, required=True, help="the folder for the figures")
    parser.add_argument("--year", type=int, default=2016, help="April to November of it are used")
    parser.add_argument("--stations", help="a station table, if the trips come without one")
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    options = parser.parse_args(arguments)
    try:
        # The paper fits every station on all 244 days, open or not.
        span = {"start": f"{options.year}-04-01", "end": f"{options.year}-11-30"}
        events = bp.read_trips(options.trips, stations=options.stations, keep_all_days=True, **span)
        results = analyse(events, options.workers)
        table = numbers(results)
    except bp.BayesPPError as error:
        sys.exit(f"Error: {error}")
    print(f"| | Paper, 2016 | Ours, {options.year} |\n|---|---|---|")
    for row in table.itertuples(index=False):
        print(f"| {' | '.join(row)} |")
    options.out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures(results):
        figure.savefig(options.out / f"divvy-{name}.png", dpi=90)


if __name__ == "__main__":
    main()
