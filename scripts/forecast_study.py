"""Rolling-origin forecasts on real data, beside the weekday average and gradient boosting.

python -m scripts.forecast_study DATA bayarea-2014 [--now 10:00] [--lead 7] [--stations 60]

The forecaster's fixed settings were chosen on days before each data set's first origin here.
"""

import argparse
import time
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import xarray as xr

import bayes_pp as bp
from scripts.data_sets import read, spread

FIRST_ORIGINS = {
    "bayarea-2014": "2014-07-01",
    "divvy-2018": "2018-08-11",
    "edinburgh-2019": "2019-09-29",
}
HOLIDAYS = {"bayarea-2014": "US", "divvy-2018": "US", "edinburgh-2019": "GB-SCT"}
REFIT_EVERY = 28
SAN_FRANCISCO = 94107


def weather(data: Path, name: str) -> pd.DataFrame | None:
    """Only the Bay Area data have any. It is what was observed, not what had been forecast."""
    if name != "bayarea-2014":
        return None
    table = pd.read_csv(data / name / "weather.csv", index_col="date", parse_dates=True)
    table = table[table["zip_code"] == SAN_FRANCISCO]
    inches = table["precipitation_in"].replace("T", "0.005").astype(float)  # T is a trace
    return pd.DataFrame(
        {
            "warmth": table["max_temp_f"],
            "rain": np.sqrt(inches),
            "wind": table["mean_wind_speed_mph"],
        }
    )


def boosted(events: bp.NetworkEvents, name: str, table: pd.DataFrame | None) -> np.ndarray:
    """The rival's forecasts from the first origin on: station x day x hour."""
    from scripts.boosted_rival import boosted_forecasts

    country, _, region = HOLIDAYS[name].partition("-")
    known, days = holidays.country_holidays(country, subdiv=region or None), events.days
    daily = pd.DataFrame({"weekday": days.day_of_week, "holiday": [d in known for d in days]}, days)
    daily["day_off"] = (daily["weekday"] >= 5) | daily["holiday"]
    cells = np.repeat(np.arange(events.counts.size), events.counts.ravel()) * 24
    counts = np.bincount(cells + events.times.astype(int), minlength=events.counts.size * 24)
    first = days.get_loc(FIRST_ORIGINS[name])
    return boosted_forecasts(
        counts.reshape(*events.counts.shape, 24),
        events.operating,
        daily if table is None else daily.join(table),
        list(range(first, len(days), REFIT_EVERY)),
    )[:, first:]


def rescored(hourly: xr.Dataset) -> pd.Series:
    """The deviance and the error of totals. The coverage of totals would not be valid."""
    scores = bp.Backtest(hourly, hourly.sum("start", min_count=1), 0.9).summary()
    return scores[["deviance", "gain", "error"]].iloc[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("name", choices=FIRST_ORIGINS)
    parser.add_argument("--lead", type=int, default=1)
    parser.add_argument("--now")
    parser.add_argument("--stations", type=int, help="Only this many, from quiet to busy.")
    parser.add_argument("--no-rival", action="store_true")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    events, table = read(given.data, given.name), weather(given.data, given.name)
    started = time.process_time()
    found = bp.backtest(
        events,
        FIRST_ORIGINS[given.name],
        lead=given.lead,
        now=given.now,
        refit_every=REFIT_EVERY,
        covariates=bp.Covariates(table, holidays=HOLIDAYS[given.name]),
        stations=given.stations and list(spread(events, given.stations)),
        workers=given.workers,
        progress=False,
    )
    print(f"{found}\nCPU in this process: {time.process_time() - started:.0f} s")
    if given.now is None:
        scores = rescored(found.hourly.sel(start=slice(10, None)))
        print(f"From 10:00 on: deviance {scores['deviance']:.3f}, error {scores['error']:.2f}")
    by_station = found.summary("station")
    rate = found.daily["observed"].mean("day").to_series()[by_station.index]
    sizes = by_station.groupby(pd.cut(rate, [0, 2, 10, 40, np.inf]), observed=True)
    print(sizes[["gain", "daily_coverage"]].mean().assign(stations=sizes.size()).round(3))
    if given.no_rival or given.lead > 1 or given.now or given.stations:
        return
    hourly = found.hourly.copy(deep=True)
    scored = hourly["expected"].notnull()
    hourly["expected"].values = np.where(scored, boosted(events, given.name, table), np.nan)
    scores = rescored(hourly)
    print(
        f"Gradient boosting on the same hours: deviance {scores['deviance']:.3f} "
        f"({scores['gain']:.1%} below the average's), totals off by {scores['error']:.2f}."
    )


if __name__ == "__main__":
    main()
