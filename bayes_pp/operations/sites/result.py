"""The prediction for stations that do not exist yet."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from bayes_pp.notebook import HtmlView
from bayes_pp.tables.log import some
from bayes_pp.wording import plural

CAUTION = (
    "These are the trips of an established station, and one that has just opened often has far "
    "fewer. Some of them are taken from its neighbours, so the network gains fewer still."
)


@dataclass(frozen=True, eq=False, repr=False)
class SitePrediction(HtmlView):
    """The demand at places that have no station yet, as `predict_sites` returns it.

    Attributes
    ----------
    curves : xarray.DataArray
        Trips an hour on an average day: site x kind x day type x time. Over the days, they add up
        to the table's trips a day.
    stations : pandas.DataFrame
        The stations that the prediction rests on, by id, with `name`, `latitude`, `longitude` and
        `checkouts_per_day`.
    lost_share : float
        The share of checkouts and returns that the table's docks may lose.
    notes : tuple of str
        What the prediction leaves out, and how the network's own new stations fared.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> rng = np.random.default_rng(0)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(rng.uniform(0, 672, 1680), unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "start_station": list("ABCDEF") * 280})
    >>> places = pd.DataFrame({"id": list("ABCDEF"), "lat": 45 + np.arange(6) / 200, "lon": -30.0})
    >>> demand = bp.fit_demand(bp.read_trips(trips, stations=places), workers=1, progress=False)
    >>> sites = pd.DataFrame({"name": ["Quay"], "lat": [45.012], "lon": [-30.0]})
    >>> bp.predict_sites(demand, sites).curves.dims
    ('site', 'kind', 'day_type', 'time')
    """

    _table: pd.DataFrame
    curves: xr.DataArray
    stations: pd.DataFrame
    lost_share: float
    notes: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """Tabulate the sites.

        Returns
        -------
        pandas.DataFrame
            One row a site, in the order given, with the columns:

            - `site`: its id or, without one, its name.
            - `checkouts_per_day`, `lower`, `upper`: the median prediction for an average day of
              the fitted period, and its 90% limits.
            - `returns_per_day`, `returns_lower`, `returns_upper`: the same for returns.
            - `type`, `type_name`, `type_probability`: its most likely station type.
            - `docks`, `docks_upper`: the fewest docks that lose at most `lost_share` of its trips,
              at the predicted demand and at the upper limit.
            - `nearest_station`, `nearest_km`, and whether it is `far` from every station.
            - `name`, `latitude`, `longitude`: as given.

            A value that the data cannot give is missing, and `notes` says why.
        """
        return self._table.copy()

    def __repr__(self) -> str:
        table = self._table
        best = table.loc[table["checkouts_per_day"].idxmax()]
        lines = [
            f"Predicted {plural(len(table), 'site')} from {plural(len(self.stations), 'station')}.",
            f"{'The busiest is' if len(table) > 1 else 'It is'} {best['site']}, with "
            f"{best['checkouts_per_day']:,.1f} checkouts a day (90% limits {best['lower']:,.1f} to "
            f"{best['upper']:,.1f}).",
        ]
        if table["docks"].notna().any():
            lines.append(
                f"The docks are the fewest that lose at most {100 * self.lost_share:g}% of "
                "checkouts and returns, if the stock is set once a day."
            )
        if table["far"].any():
            lines.append(
                f"Far from every station, so only a guess: {some(table['site'][table['far']])}."
            )
        return "\n".join([*lines, *self.notes, CAUTION])
