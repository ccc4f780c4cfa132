"""A gradient-boosted Poisson model of tomorrow's hourly counts, with the forecaster's inputs.

One model serves every station. It learns a factor on the station's recent average for that hour
and kind of day, so that it need not spend its trees on how busy each station is.
"""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

MOST_ROWS = 600_000
WARM_UP_DAYS = 14


def recent_average(
    counts: np.ndarray, operating: np.ndarray, kinds: np.ndarray, half_life: float
) -> np.ndarray:
    """For each day, the fading average over earlier operating days of the same kind."""
    totals = np.zeros((kinds.max() + 1, len(counts), counts.shape[2]))
    weights = np.zeros((*totals.shape[:2], 1))
    averages = np.empty(counts.shape, np.float32)
    for day, kind in enumerate(kinds):
        averages[:, day] = totals[kind] / np.maximum(weights[kind], 1e-9)
        totals *= 0.5 ** (1 / half_life)
        weights *= 0.5 ** (1 / half_life)
        totals[kind] += counts[:, day] * operating[:, day, None]
        weights[kind] += operating[:, day, None]
    return averages


def features(
    counts: np.ndarray, operating: np.ndarray, daily: pd.DataFrame
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The base rate and the features, each of which broadcasts to station x day x hour.

    `daily` has `weekday`, `day_off` and any other columns known the day before.
    """

    def lagged(values: np.ndarray, days: int) -> np.ndarray:
        return np.pad(values[:, :-days], ((0, 0), (days, 0), (0, 0)), constant_values=np.nan)

    def total(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=2, keepdims=True)

    def network(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=0, keepdims=True) + 1e-3

    off, weekday = daily["day_off"].to_numpy(int), daily["weekday"].to_numpy(int)
    usual = recent_average(counts, operating, off, 28)
    nearby = (np.roll(usual, 1, axis=2) + np.roll(usual, -1, axis=2)) / 2
    typical = (total(usual) + 0.05) * network(usual) / total(network(usual))
    base = (0.9 * usual + 0.05 * nearby + 0.05 * typical + 1e-3).astype(np.float32)
    columns = [np.arange(24)[None, None], base, total(base), nearby / base, typical / base]
    for kinds, half_life in ((off, 7), (off, 90), (weekday, 28), (0 * off, 14)):
        average = recent_average(counts, operating, kinds, half_life)
        columns += [average / base, total(average) / total(base), network(average) / network(base)]
    for days in (1, 2, 7):
        columns.append(lagged(counts / base, days).astype(np.float32))
        columns.append(lagged(total(counts) / total(base), days))
        columns.append(lagged(total(network(counts)) / total(network(base)), days))
    return base, columns + [values.to_numpy(float)[None, :, None] for _, values in daily.items()]


def boosted_forecasts(
    counts: np.ndarray, operating: np.ndarray, daily: pd.DataFrame, refits: list[int]
) -> np.ndarray:
    """Day-ahead forecasts from the first refit on, shaped like `counts` (station x day x hour)."""
    base, columns = features(counts, operating, daily)

    def table(cells: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.column_stack([np.broadcast_to(each, counts.shape)[cells] for each in columns])

    forecasts, rng = np.full(counts.shape, np.nan), np.random.default_rng(0)
    day = np.arange(counts.shape[1])[None, :, None]
    for start, stop in zip(refits, [*refits[1:], counts.shape[1]], strict=True):
        known = operating[..., None] & (day >= WARM_UP_DAYS) & (day < start)
        rows = np.flatnonzero(np.broadcast_to(known, counts.shape))
        cells = np.unravel_index(rng.permutation(rows)[:MOST_ROWS], counts.shape)
        # Without the L2 term it diverges where a new station has almost no base rate.
        model = HistGradientBoostingRegressor(
            loss="poisson", max_iter=200, min_samples_leaf=200, l2_regularization=10, random_state=0
        )
        model.fit(table(cells), counts[cells] / base[cells], sample_weight=base[cells])
        cells = np.nonzero(np.broadcast_to((day >= start) & (day < stop), counts.shape))
        forecasts[cells] = base[cells] * model.predict(table(cells))
    return forecasts
