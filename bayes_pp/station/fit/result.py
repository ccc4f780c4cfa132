"""One station's fitted model."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import BayesPPError, require_choice, require_probability
from bayes_pp.events.station import StationEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.station.fit import fit_file
from bayes_pp.station.fit.estimate import Estimate, free_variables
from bayes_pp.station.fit.packing import pack, unpack
from bayes_pp.station.fit.uncertainty import Uncertainty
from bayes_pp.station.model.spec import Spec, basis_for
from bayes_pp.wording import plural

if TYPE_CHECKING:
    from bayes_pp.station.fit.bands import Errors


@dataclass(frozen=True, eq=False, repr=False)
class StationFit(HtmlView):
    """One station's fitted model, as `fit_station` returns it.

    The model is ``log intensity(day, t) = mu(t) + sum_k score(day, k) * phi_k(t)``. Components are
    numbered from 1, by the falling variance of their scores.

    Attributes
    ----------
    events : StationEvents
        The data that were fitted.
    spec : Spec
        The specification that was used.
    tau : float
        The factor by which the paper's estimator has rescaled the scores. It is 1 for the others.
    message : str
        Why the fit did not converge. It is empty when it did.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> fit = bp.fit_station(station, bp.Spec(2, mean_penalty=1e-5, component_penalty=1e-5))
    >>> dict(fit.intensity([0.25, 0.5, 0.75]).sizes)
    {'day': 50, 'time': 3}
    >>> fit.summary().columns.tolist()
    ['score_sd', 'share', 'cumulative_share']
    """

    events: StationEvents
    spec: Spec
    _mean: np.ndarray  # function
    _components: np.ndarray  # function x component
    _scores: np.ndarray  # day x component
    tau: float = 1.0
    message: str = ""
    _uncertainty: Uncertainty | None = None  # for the random-effects estimator
    _outside_information: bool = False
    _point: dict[str, np.ndarray] | None = field(default=None, kw_only=True)  # of a user's model
    _covariates: Covariates | None = field(default=None, kw_only=True)

    @property
    def converged(self) -> bool:
        """Whether the optimiser met its own test of convergence. If not, `message` says why."""
        return not self.message

    @property
    def borrowed(self) -> bool:
        """Whether the station had so few events that its priors were centred on the network's."""
        return self._uncertainty is not None and self._uncertainty.borrowed

    @property
    def penalties(self) -> tuple[float, float]:
        """The mean's and the components' penalties.

        The random-effects estimator learns them, starting from the spec's. They are NaN for a
        station that `borrowed`, since the network's prior takes their place.
        """
        factors = (1.0, 1.0) if self._uncertainty is None else self._uncertainty.penalty_factors
        return (
            float(factors[0] * self.spec.mean_penalty),
            float(factors[1] * self.spec.component_penalty),
        )

    @property
    def scores(self) -> xr.DataArray:
        """The scores u, rescaled by `tau`, with the dimensions day x component."""
        coords = {"day": self.events.days, "component": self._component_labels}
        return xr.DataArray(self._scores.copy(), coords, ("day", "component"), name="score")

    @property
    def point(self) -> dict[str, np.ndarray]:
        """The fit as the free variables of its PyMC model, for `initvals` or `compile_logp`.

        With free scores it is the mode, before `tau` rescales them. Under random effects it is the
        approximate posterior mean, and is not available with covariates. A bounded variable of your
        own comes on PyMC's transformed scale, under a name such as ``sigma_log__``.
        """
        point = self._point or free_variables(self._estimate, self.spec)
        return {name: np.array(values) for name, values in point.items()}

    def baseline(self, t: ArrayLike | None = None) -> xr.DataArray:
        """Evaluate the baseline intensity, exp(mu).

        It is the average day under the paper's estimator, and the median day under random effects.

        Parameters
        ----------
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.

        Returns
        -------
        xarray.DataArray
            Events per unit of time, with the dimension `time`.
        """
        times = self._times(t)
        values = np.exp(self._estimate.basis(times) @ self._mean)
        return xr.DataArray(values, {"time": times}, "time", name="baseline")

    def components(self, t: ArrayLike | None = None) -> xr.DataArray:
        """Evaluate the orthonormal components, phi.

        Parameters
        ----------
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.

        Returns
        -------
        xarray.DataArray
            The change in log-intensity for each unit of score: component x time.
        """
        times = self._times(t)
        values = (self._estimate.basis(times) @ self._components).T
        coords = {"component": self._component_labels, "time": times}
        return xr.DataArray(values, coords, ("component", "time"), name="component_curve")

    def intensity(self, t: ArrayLike | None = None) -> xr.DataArray:
        """Evaluate each day's intensity.

        Under random effects, this is its approximate posterior mean.

        Parameters
        ----------
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.

        Returns
        -------
        xarray.DataArray
            Events per unit of time: day x time.
        """
        times = self._times(t)
        logs, variances = self._estimate.log_curve("intensity", times)
        values = np.exp(logs + variances / 2)
        coords = {"day": self.events.days, "time": times}
        return xr.DataArray(values, coords, ("day", "time"), name="intensity")

    def expected(self, start: float | None = None, end: float | None = None) -> xr.DataArray:
        """Integrate each day's intensity over a window.

        The paper's estimator tends to overstate these counts. Prefer random effects for them.

        Parameters
        ----------
        start, end : float, optional
            The window of time within each day. The default is the whole interval.

        Returns
        -------
        xarray.DataArray
            The expected number of events, with the dimension `day`.
        """
        nodes, weights = self._estimate.basis.quadrature(start, end)
        values = self.intensity(nodes).to_numpy() @ weights
        return xr.DataArray(values, {"day": self.events.days}, "day", name="expected")

    def band(
        self, curve: str = "baseline", t: ArrayLike | None = None, *, level: float = 0.9
    ) -> xr.Dataset:
        """Give an approximate pointwise credible band. Only the random-effects estimator has one.

        For the baseline and the intensity, its width is the distance from this fit's curve to the
        variational sampler's draws, which take about a second at the first call. The curve is
        smooth, so the band can miss a narrow peak. The bands of `sample` do not.

        Parameters
        ----------
        curve : str
            ``"baseline"``, ``"intensity"`` (each day's) or ``"effects"`` (the factor by which each
            covariate multiplies a day's curve).
        t : array_like, optional
            Times within the events' interval. The default is an even grid over it.
        level : float
            The band's nominal probability at any one time.

        Returns
        -------
        xarray.Dataset
            `lower`, `median` and `upper`. Their dimensions are time for the baseline, day x time
            for the intensity, and effect x time for the effects.
        """
        require_choice("curve", curve, ("baseline", "intensity", "effects"))
        if self._uncertainty is None:
            raise BayesPPError(
                f"This {self.spec.estimator} fit is one point, so it gives no bands. "
                'Fit with Spec(estimator="random-effects"), or use sample.'
            )
        times = self._times(t)
        coords: dict[str, ArrayLike] = {}
        if curve == "intensity":
            coords["day"] = self.events.days
        elif curve == "effects":
            coords["effect"] = [name for name, _ in self._with_effects().labels]
        coords["time"] = times
        logs, variances = self._estimate.log_curve(curve, times)
        # The sampler lacks the network's prior, which governs a station that borrowed it.
        if curve != "effects" and not self.borrowed:
            variances = self._errors.mean_squares(curve, self._estimate.basis(times))
        bounds = _bounds(logs, variances, level)
        return xr.Dataset({name: (list(coords), values) for name, values in bounds.items()}, coords)

    def effects(self, *, level: float = 0.9) -> pd.DataFrame:
        """Tabulate the covariates' effects on the day's total.

        ``band("effects")`` gives them by time of day.

        Parameters
        ----------
        level : float
            The intervals' probability.

        Returns
        -------
        pandas.DataFrame
            One row an effect, with the columns:

            - `multiplier`: the factor that it puts on the baseline day's total.
            - `lower`, `upper`: an approximate credible interval for that factor.
            - `compares`: in words, the two kinds of day that the factor compares.
        """
        uncertainty = self._with_effects()
        bounds = _bounds(
            *uncertainty.total_effects(self._estimate.basis, self._estimate.curves), level
        )
        table = pd.DataFrame(uncertainty.labels, columns=["effect", "compares"])
        table = table.assign(multiplier=bounds.pop("median"), **bounds).set_index("effect")
        return table[["multiplier", "lower", "upper", "compares"]]

    def summary(self) -> pd.DataFrame:
        """Tabulate how much of the variation between days each component holds.

        Returns
        -------
        pandas.DataFrame
            One row a component, with the columns:

            - `score_sd`: its scores' standard deviation. Random-effects scores are shrunken, so
              theirs includes the posterior variance. Zero means that the data did not need the
              component.
            - `share`: its share of the scores' total variance.
            - `cumulative_share`: that share, with those of the components before it.
        """
        variances = self._estimate.score_sd**2
        shares = variances / (variances.sum() or 1.0)
        return pd.DataFrame(
            {"score_sd": np.sqrt(variances), "share": shares, "cumulative_share": shares.cumsum()},
            index=pd.Index(self._component_labels, name="component"),
        )

    def save(self, path: str | Path) -> None:
        """Write the fit and its events to one NetCDF file.

        Parameters
        ----------
        path : str or Path
            The file, which is replaced in one step if it exists.
        """
        record = pack(self.spec, self._estimate)
        fit_file.write(Path(path), self.events, record, self._point or {}, self._covariates)

    @classmethod
    def load(cls, path: str | Path) -> "StationFit":
        """Read what `save` wrote.

        Parameters
        ----------
        path : str or Path
            The file.

        Returns
        -------
        StationFit
            The fit, as it was saved.
        """
        events, record, point = fit_file.read(Path(path))
        covariates = fit_file.saved_covariates(record)
        return cls(events, *unpack(record), _point=point or None, _covariates=covariates)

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
        basis = basis_for(self.spec, self.events.interval)
        point = Estimate(basis, self._mean, self._components, self._scores, self.tau, self.message)
        return point._replace(
            uncertainty=self._uncertainty, outside_information=self._outside_information
        )

    @cached_property
    def _errors(self) -> "Errors":
        from bayes_pp.station.fit.bands import posterior_errors  # It loads the sampler's kernels.

        return posterior_errors(self.events, self.spec, self._covariates, self._estimate)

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
