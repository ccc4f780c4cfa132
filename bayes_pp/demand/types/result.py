"""Stations grouped by the shape of their days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp.notebook import HtmlView
from bayes_pp.wording import plural


@dataclass(frozen=True, eq=False, repr=False)
class StationTypes(HtmlView):
    """The result of `station_types`. Types are numbered from 1, the largest first.

    Attributes
    ----------
    probabilities : DataFrame
        Station x type, averaged over resamples of the weeks. NaN for a station without events.
    names : dict of int to str
        Each type in words, such as ``"morning departures, evening arrivals"``.
    curves : DataArray
        Type x kind x day type x time: the members' average curve, each as a share of that
        station's events on an average day, per unit of time.
    agreement : float
        The adjusted Rand index between the types found in two halves of the weeks. It is 1 if
        they are the same and about 0 if unrelated, and NaN for a single type.
    candidates : Series
        That index for each number of types that was tried.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> days = {str(i): [[8.0 + 9 * (i % 2), 12.0]] * 14 for i in range(4)}
    >>> events = {i: bp.StationEvents.from_times(times) for i, times in days.items()}
    >>> types = bp.station_types(bp.fit_demand(events, workers=1, progress=False))
    >>> types.summary()["stations"].tolist()
    [2, 2]
    """

    probabilities: pd.DataFrame
    names: dict[int, str]
    curves: xr.DataArray
    agreement: float
    candidates: pd.Series

    @property
    def labels(self) -> pd.Series:
        """Each station's most probable type, or 0 if it has no events."""
        chances = self.probabilities.to_numpy()
        labels = np.where(np.isnan(chances[:, 0]), 0, chances.argmax(axis=1) + 1)
        return pd.Series(labels, self.probabilities.index, name="type")

    @property
    def stability(self) -> pd.Series:
        """Each station's probability of being of its type. It is low where a station has few
        events, lies between two types, or would change type with other weeks."""
        return self.probabilities.max(axis=1).rename("type_stability")

    def summary(self) -> pd.DataFrame:
        """One row for each type.

        Returns
        -------
        DataFrame
            Its `name`, its number of `stations`, their `share` of those with a type, and their
            mean `stability`.
        """
        members = self.stability.groupby(self.labels).agg(["size", "mean"]).loc[list(self.names)]
        return pd.DataFrame(
            {
                "name": pd.Series(self.names),
                "stations": members["size"],
                "share": members["size"] / members["size"].sum(),
                "stability": members["mean"],
            }
        ).rename_axis("type")

    def __repr__(self) -> str:
        stations = plural(int((self.labels > 0).sum()), "station")
        agreement = f", agreement {self.agreement:.2f}" * (len(self.names) > 1)
        return f"<StationTypes: {plural(len(self.names), 'type')} of {stations}{agreement}>"
