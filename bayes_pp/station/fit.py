"""One station's fitted model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_pp.events.station import StationEvents
from bayes_pp.station.basis import Basis
from bayes_pp.station.spec import Spec, basis_for
from bayes_pp.wording import plural


@dataclass(frozen=True, eq=False, repr=False)
class StationFit:
    """A fitted ``log intensity(day, t) = mu(t) + sum_k score(day, k) * phi_k(t)``.

    Curves take times `t` within the events' interval, and default to an even grid over it.

    Attributes:
        events: The data that were fitted.
        spec: The specification that was used.
        tau: The factor by which the scores have been rescaled.
        message: Why the fit did not converge. Empty when it did.
    """

    events: StationEvents
    spec: Spec
    _mean: np.ndarray  # function
    _components: np.ndarray  # function x component
    _scores: np.ndarray  # day x component
    tau: float = 1.0
    message: str = ""

    @property
    def converged(self) -> bool:
        return not self.message

    @property
    def scores(self) -> xr.DataArray:
        """The scores u, rescaled by tau: day x component."""
        coords = {"day": self.events.days, "component": self._component_labels}
        return xr.DataArray(self._scores.copy(), coords, ("day", "component"), name="score")

    def baseline(self, t: ArrayLike | None = None) -> xr.DataArray:
        """The baseline intensity exp(mu), in events per unit of time: time."""
        times = self._times(t)
        values = np.exp(self._basis(times) @ self._mean)
        return xr.DataArray(values, {"time": times}, "time", name="baseline")

    def components(self, t: ArrayLike | None = None) -> xr.DataArray:
        """The orthonormal components phi: component x time."""
        times = self._times(t)
        values = (self._basis(times) @ self._components).T
        coords = {"component": self._component_labels, "time": times}
        return xr.DataArray(values, coords, ("component", "time"), name="component_curve")

    def intensity(self, t: ArrayLike | None = None) -> xr.DataArray:
        """Each day's intensity, in events per unit of time: day x time."""
        times = self._times(t)
        values = np.exp(self._daily_coefficients @ self._basis(times).T)
        coords = {"day": self.events.days, "time": times}
        return xr.DataArray(values, coords, ("day", "time"), name="intensity")

    def expected(self, start: float | None = None, end: float | None = None) -> xr.DataArray:
        """Each day's expected events between two times, or in the whole interval: day."""
        low, high = self.events.interval
        nodes, weights = self._basis.quadrature(
            low if start is None else start, high if end is None else end
        )
        values = self.intensity(nodes).to_numpy() @ weights
        return xr.DataArray(values, {"day": self.events.days}, "day", name="expected")

    def summary(self) -> pd.DataFrame:
        """Per component: its scores' standard deviation and its share of their variance."""
        variances = self._scores.var(axis=0)
        shares = variances / (variances.sum() or 1.0)
        return pd.DataFrame(
            {"score_sd": np.sqrt(variances), "share": shares, "cumulative_share": shares.cumsum()},
            index=pd.Index(self._component_labels, name="component"),
        )

    def __repr__(self) -> str:
        events = self.events
        return (
            f"<StationFit{' ' + events.station if events.station else ''}: "
            f"{self.spec.estimator} estimator, {plural(self._scores.shape[1], 'component')}, "
            f"{plural(events.n_events, 'event')} over {plural(events.n_days, 'day')}, "
            f"tau {self.tau:.3f}, {'converged' if self.converged else 'NOT CONVERGED'}>"
        )

    @property
    def _basis(self) -> Basis:
        return basis_for(self.spec, self.events.interval)

    @property
    def _daily_coefficients(self) -> np.ndarray:
        return self._mean + self._scores @ self._components.T

    @property
    def _component_labels(self) -> np.ndarray:
        return np.arange(1, self._scores.shape[1] + 1)

    def _times(self, t: ArrayLike | None) -> np.ndarray:
        return self._basis.grid() if t is None else np.atleast_1d(np.asarray(t, dtype=float))
