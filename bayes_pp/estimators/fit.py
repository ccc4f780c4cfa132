"""One station's fitted model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayes_pp.errors import BayesPPError, require_choice, require_probability
from bayes_pp.estimators.estimate import Estimate
from bayes_pp.estimators.uncertainty import Uncertainty
from bayes_pp.events.station import StationEvents
from bayes_pp.model.spec import Spec, basis_for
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
    _uncertainty: Uncertainty | None = None  # for the random-effects estimator

    @property
    def converged(self) -> bool:
        return not self.message

    @property
    def borrowed(self) -> bool:
        """Whether the curves lean on the rest of the network, for want of events."""
        return self._uncertainty is not None and self._uncertainty.borrowed

    @property
    def penalties(self) -> tuple[float, float]:
        """The mean's and the components' penalties. The random-effects estimator learns them,
        starting from `spec`'s. They are NaN where the network's curves took their place."""
        factors = (1.0, 1.0) if self._uncertainty is None else self._uncertainty.penalty_factors
        return (
            float(factors[0] * self.spec.mean_penalty),
            float(factors[1] * self.spec.component_penalty),
        )

    @property
    def scores(self) -> xr.DataArray:
        """The scores u, rescaled by tau: day x component."""
        coords = {"day": self.events.days, "component": self._component_labels}
        return xr.DataArray(self._scores.copy(), coords, ("day", "component"), name="score")

    def baseline(self, t: ArrayLike | None = None) -> xr.DataArray:
        """The baseline intensity exp(mu), in events per unit of time: time."""
        times = self._times(t)
        values = np.exp(self._estimate.basis(times) @ self._mean)
        return xr.DataArray(values, {"time": times}, "time", name="baseline")

    def components(self, t: ArrayLike | None = None) -> xr.DataArray:
        """The orthonormal components phi: component x time."""
        times = self._times(t)
        values = (self._estimate.basis(times) @ self._components).T
        coords = {"component": self._component_labels, "time": times}
        return xr.DataArray(values, coords, ("component", "time"), name="component_curve")

    def intensity(self, t: ArrayLike | None = None) -> xr.DataArray:
        """Each day's intensity, in events per unit of time: day x time.

        For the random-effects estimator this is the posterior mean.
        """
        times = self._times(t)
        logs, variances = self._estimate.log_curve("intensity", times)
        values = np.exp(logs + variances / 2)
        coords = {"day": self.events.days, "time": times}
        return xr.DataArray(values, coords, ("day", "time"), name="intensity")

    def expected(self, start: float | None = None, end: float | None = None) -> xr.DataArray:
        """Each day's expected events between two times, or in the whole interval: day."""
        nodes, weights = self._estimate.basis.quadrature(start, end)
        values = self.intensity(nodes).to_numpy() @ weights
        return xr.DataArray(values, {"day": self.events.days}, "day", name="expected")

    def band(
        self, curve: str = "baseline", t: ArrayLike | None = None, *, level: float = 0.9
    ) -> xr.Dataset:
        """An approximate pointwise credible band, as `lower`, `median` and `upper`.

        Only the random-effects estimator has one. `curve` is ``"baseline"`` (time),
        ``"intensity"`` (day x time) or ``"effects"`` (effect x time), which are the factors by
        which the covariates multiply a day's curve.
        """
        require_choice("curve", curve, ("baseline", "intensity", "effects"))
        if self._uncertainty is None:
            raise BayesPPError(
                f"The {self.spec.estimator} estimator gives no bands. "
                'Fit with Spec(estimator="random-effects"), or use sample.'
            )
        times = self._times(t)
        coords: dict[str, ArrayLike] = {}
        if curve == "intensity":
            coords["day"] = self.events.days
        elif curve == "effects":
            coords["effect"] = [name for name, _ in self._with_effects().labels]
        coords["time"] = times
        bounds = _bounds(*self._estimate.log_curve(curve, times), level)
        return xr.Dataset({name: (list(coords), values) for name, values in bounds.items()}, coords)

    def effects(self, *, level: float = 0.9) -> pd.DataFrame:
        """The `multiplier` that each covariate puts on the baseline day's total, with a credible
        interval and what it `compares`. ``band("effects")`` gives it by time of day."""
        uncertainty = self._with_effects()
        bounds = _bounds(
            *uncertainty.total_effects(self._estimate.basis, self._estimate.curves), level
        )
        table = pd.DataFrame(uncertainty.labels, columns=["effect", "compares"])
        table = table.assign(multiplier=bounds.pop("median"), **bounds).set_index("effect")
        return table[["multiplier", "lower", "upper", "compares"]]

    def summary(self) -> pd.DataFrame:
        """Per component: its scores' standard deviation and its share of their variance.

        Random-effects scores are shrunken, so theirs is the model's. Zero means it has faded out.
        """
        variances = self._estimate.score_sd**2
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
    def _estimate(self) -> Estimate:
        basis, arrays = basis_for(self.spec, self.events.interval), (self._mean, self._components)
        return Estimate(basis, *arrays, self._scores, self.tau, self.message, self._uncertainty)

    def _with_effects(self) -> Uncertainty:
        if self._uncertainty is None or not self._uncertainty.labels:
            raise BayesPPError("This fit has no covariates. Pass covariates=bp.Covariates(...).")
        return self._uncertainty

    @property
    def _component_labels(self) -> np.ndarray:
        return np.arange(1, self._scores.shape[1] + 1)

    def _times(self, t: ArrayLike | None) -> np.ndarray:
        return (
            self._estimate.basis.grid() if t is None else np.atleast_1d(np.asarray(t, dtype=float))
        )


def estimate_of(fit: StationFit) -> Estimate:
    """The arrays behind a fit, for the rest of the package."""
    return fit._estimate  # noqa: SLF001


def _bounds(logs: np.ndarray, variances: np.ndarray, level: float) -> dict[str, np.ndarray]:
    require_probability("level", level)
    reach = ndtri((1 + level) / 2) * np.sqrt(np.maximum(variances, 0))
    return {"lower": np.exp(logs - reach), "median": np.exp(logs), "upper": np.exp(logs + reach)}
