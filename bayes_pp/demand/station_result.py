"""One station's fitted demand."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_pp.demand import uncertainty
from bayes_pp.demand.curves import average_curves, bins_per_unit, checked_times, part_for
from bayes_pp.demand.grid import EDGES, MIDPOINTS
from bayes_pp.demand.part import Part
from bayes_pp.errors import BayesPPError, require_choice, require_count, require_probability
from bayes_pp.notebook import HtmlView
from bayes_pp.station.model.basis import gauss_legendre
from bayes_pp.wording import listed, plural


@dataclass(frozen=True, eq=False, repr=False)
class StationDemand(HtmlView):
    """One station of a `DemandFit`, on the days when it was operating.

    Rates are events per unit of time, as if an event could always be seen. Curves take times `t`
    within the events' interval, and default to an even grid over it. `kind` is ``"checkouts"``
    or ``"returns"``, and defaults to checkouts where they were fitted.

    Attributes
    ----------
    station : str
        Its id.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> events = {"1": bp.StationEvents.from_times([[8.1, 8.4, 17.5], [7.9, 17.2]] * 7)}
    >>> station = bp.fit_demand(events, workers=1, progress=False)["1"]
    >>> station
    <StationDemand 1: 35 events over 14 days>
    >>> station.intensity([8, 12, 17]).shape
    (14, 3)
    """

    station: str
    _days: pd.Index
    _interval: tuple[float, float]
    _day_types: tuple[str, ...]
    _parts: Mapping[str, Part]
    _row: int

    def intensity(self, t: ArrayLike | None = None, *, kind: str | None = None) -> xr.DataArray:
        """Each day's intensity, as its posterior mean.

        Parameters
        ----------
        t : array_like, optional
            Times of day.
        kind : {"checkouts", "returns"}, optional
            The kind of event.

        Returns
        -------
        DataArray
            Day x time.
        """
        model = part_for(self._parts, kind).station(self._row)
        times, shares = checked_times(t, self._interval)
        values = uncertainty.daily_rates(model, shares) * bins_per_unit(self._interval)
        coords = {"day": self._days[model.days], "time": times}
        return xr.DataArray(values, coords, ("day", "time"), name="intensity")

    def expected(
        self, start: float | None = None, end: float | None = None, *, kind: str | None = None
    ) -> xr.DataArray:
        """Each day's expected events between two times.

        Parameters
        ----------
        start, end : float, optional
            The window. The default is the whole interval.
        kind : {"checkouts", "returns"}, optional
            The kind of event.

        Returns
        -------
        DataArray
            By day.
        """
        low, high = self._interval
        start, end = low if start is None else start, high if end is None else end
        if not low <= start < end <= high:
            raise BayesPPError(
                f"The window is {start:g} to {end:g}. "
                f"Give a start before the end, both within [{low:g}, {high:g}]."
            )
        edges = low + (high - low) * EDGES
        nodes, weights = gauss_legendre(
            np.r_[start, edges[(edges > start) & (edges < end)], end], uncertainty.NODES_PER_BIN
        )
        rates = self.intensity(nodes, kind=kind)
        return xr.DataArray(
            rates.to_numpy() @ weights, {"day": rates["day"]}, "day", name="expected"
        )

    def curves(
        self, t: ArrayLike | None = None, *, kind: str | None = None, level: float = 0.9
    ) -> xr.Dataset:
        """The station's average weekday and average weekend day, with pointwise bands.

        Parameters
        ----------
        t : array_like, optional
            Times of day.
        kind : {"checkouts", "returns", "net"}, optional
            ``"net"`` is returns less checkouts.
        level : float, default 0.9
            The band's probability.

        Returns
        -------
        Dataset
            `rate`, `lower` and `upper`: day type x time.
        """
        curves = average_curves(self._parts, self._rows, self._interval, t, kind, level)
        return curves.isel(station=0).assign_coords(day_type=list(self._day_types))

    def band(
        self,
        curve: str = "baseline",
        t: ArrayLike | None = None,
        *,
        level: float = 0.9,
        kind: str | None = None,
    ) -> xr.Dataset:
        """An approximate pointwise credible band.

        Parameters
        ----------
        curve : {"baseline", "weekday", "weekend", "intensity"}
            The average of all the station's days, of one type of day, or each day by itself.
        t : array_like, optional
            Times of day.
        level : float, default 0.9
            The band's probability.
        kind : {"checkouts", "returns"}, optional
            The kind of event.

        Returns
        -------
        Dataset
            `lower`, `median` and `upper`, by time. For ``"intensity"`` they are day x time.
        """
        require_choice("curve", curve, ("baseline", *self._day_types, "intensity"))
        require_probability("level", level)
        part, (times, shares) = part_for(self._parts, kind), checked_times(t, self._interval)
        coords: dict[str, ArrayLike] = {"time": times}
        if curve == "intensity":
            model = part.station(self._row)
            coords = {"day": self._days[model.days], **coords}
            bounds = uncertainty.daily_band(model, model.curvature(part.precision), shares, level)
        else:
            bounds = uncertainty.lognormal_band(*self._average(part, curve, shares), level)
        bounds *= bins_per_unit(self._interval)
        named = zip(("lower", "median", "upper"), bounds, strict=True)
        return xr.Dataset({name: (list(coords), values) for name, values in named}, coords)

    def baseline(self, t: ArrayLike | None = None, *, kind: str | None = None) -> xr.DataArray:
        """The intensity averaged over all the station's days.

        Parameters
        ----------
        t : array_like, optional
            Times of day.
        kind : {"checkouts", "returns"}, optional
            The kind of event.

        Returns
        -------
        DataArray
            By time.
        """
        times, shares = checked_times(t, self._interval)
        rates = self._average(part_for(self._parts, kind), "baseline", shares)[0]
        return xr.DataArray(
            rates * bins_per_unit(self._interval), {"time": times}, "time", name="baseline"
        )

    def draws(
        self, n: int = 200, *, kind: str | None = None, seed: int | np.random.Generator | None = 0
    ) -> xr.DataArray:
        """Approximate posterior draws, for the limits of any sum over days and times.

        Parameters
        ----------
        n : int, default 200
            The number of draws.
        kind : {"checkouts", "returns"}, optional
            The kind of event.
        seed : int or Generator, optional
            Seeds the draws.

        Returns
        -------
        DataArray
            The events expected in each of 96 equal parts of the day, which are labelled by their
            midpoints: draw x day x time.
        """
        require_count("n", n, 1)
        part, (low, high) = part_for(self._parts, kind), self._interval
        model = part.station(self._row)
        values = uncertainty.draw_rates(
            model, model.curvature(part.precision), n, np.random.default_rng(seed)
        )
        coords = {"day": self._days[model.days], "time": low + (high - low) * MIDPOINTS}
        return xr.DataArray(values, coords, ("draw", "day", "time"), name="expected")

    def __repr__(self) -> str:
        seen = [
            f"{part.counts.binned[self._row].sum():,} {kind}" for kind, part in self._parts.items()
        ]
        days = int(part_for(self._parts, None).counts.operating[self._row].sum())
        return f"<StationDemand {self.station}: {listed(seen)} over {plural(days, 'day')}>"

    @property
    def _rows(self) -> slice:
        return slice(self._row, self._row + 1)

    def _average(self, part: Part, curve: str, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The events per bin, and the variance of their log."""
        (rates,), (variances,) = part.average_days(self._rows, shares)
        days = part.days_by_type[self._row]
        if curve != "baseline" or not days.any():
            place = self._day_types.index(curve) if curve in self._day_types else 0
            return rates[place], variances[place]
        terms = (days[:, None] * rates / days.sum())[days > 0]
        total = terms.sum(axis=0)
        return total, np.log1p(((terms / total) ** 2 * np.expm1(variances[days > 0])).sum(axis=0))
