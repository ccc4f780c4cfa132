"""Choose how recent forecast errors scale the variance of the network's level.

python -m scripts.volatility_study DATA

`Volatility` averages the size of the standardised errors, which estimates a standard deviation, so
the variance takes its square. This scores that power and others, on the days before those that
docs/forecasting.md reports, by the mean Gaussian log density of each next error.
"""

import argparse
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import bayes_pp as bp
from bayes_pp.operations.forecasting.volatility import LARGEST_ERROR, Volatility
from scripts.data_sets import read
from scripts.forecast_study import FIRST_ORIGINS, HOLIDAYS

POWERS = (-2, 0, 1, 2, 3, 4)


def scores(events: bp.NetworkEvents, holidays: str) -> pd.Series:
    pairs, add = [], Volatility.add

    def record(self: Volatility, day_type: int, error: float) -> None:
        pairs.append((np.sqrt(self.factor(day_type)), min(abs(error), LARGEST_ERROR)))
        add(self, day_type, error)

    with mock.patch.object(Volatility, "add", record):
        bp.forecast(
            events, 1, covariates=bp.Covariates(holidays=holidays), workers=1, progress=False
        )
    sizes, errors = np.transpose(pairs)
    return pd.Series({p: stats.norm.logpdf(errors, scale=sizes ** (p / 2)).mean() for p in POWERS})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data, table = parser.parse_args().data, {}
    for name, first in FIRST_ORIGINS.items():
        end = pd.Timestamp(first).date() - pd.Timedelta(days=1)
        table[name] = scores(read(data, name, end=str(end)), HOLIDAYS[name])
    found = pd.DataFrame(table).rename_axis("power")
    print(found.assign(mean=found.mean(axis=1)).round(3))


if __name__ == "__main__":
    main()
