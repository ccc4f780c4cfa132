"""Exact event times for one station, with the truth that made them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_pp.errors import BayesPPError, require_choice, require_count
from bayes_pp.events.station import HOURS, StationEvents, checked_interval, day_labels
from bayes_pp.station.fit.result import StationFit, estimate_of
from bayes_pp.station.model.thinning import draw_times

Curve = Callable[[np.ndarray], ArrayLike]
Seed = int | Sequence[int] | np.random.Generator | None

SCENARIOS = ("independent", "trend", "autoregressive")
SCORE_SD = 0.3 * np.sqrt([0.6, 0.4])
TREND_SHARE = 0.75
AUTOCORRELATION = 0.8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(StationEvents):
    """`StationEvents` that also carry their true scores and curves, named as in `StationFit`.

    `simulate` makes it.

    Attributes
    ----------
    times, counts, days, interval, station, exposure, country
        As in `StationEvents`.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=20, seed=0)
    >>> station.intensity([0.25, 0.5, 0.75]).shape
    (20, 3)
    """

    _curves: Callable[[np.ndarray], np.ndarray]  # time -> time x (mean, components...)
    _scores: np.ndarray

    @property
    def scores(self) -> xr.DataArray:
        """The true scores: day x component."""
        coords = {"day": self.days, "component": np.arange(1, self._scores.shape[1] + 1)}
        return xr.DataArray(self._scores, coords, ("day", "component"), name="score")

    def baseline(self, t: ArrayLike) -> xr.DataArray:
        """The exponential of the true mean.

        Parameters
        ----------
        t : array_like
            Times within the interval.

        Returns
        -------
        xarray.DataArray
            By time.
        """
        mean = self._at(t).isel(component=0, drop=True)
        return mean.copy(data=np.exp(mean.to_numpy())).rename("baseline")

    def components(self, t: ArrayLike) -> xr.DataArray:
        """The true components.

        Parameters
        ----------
        t : array_like
            Times within the interval.

        Returns
        -------
        xarray.DataArray
            Component x time.
        """
        return self._at(t).isel(component=slice(1, None))

    def intensity(self, t: ArrayLike) -> xr.DataArray:
        """Each day's true intensity.

        Parameters
        ----------
        t : array_like
            Times within the interval.

        Returns
        -------
        xarray.DataArray
            Day x time.
        """
        variation = xr.dot(self.scores, self.components(t), dim="component")
        return (np.exp(variation) * self.baseline(t)).rename("intensity")

    def _at(self, t: ArrayLike) -> xr.DataArray:
        times = np.atleast_1d(np.asarray(t, dtype=float))
        values = self._curves(times).T
        coords = {"component": np.arange(len(values)), "time": times}
        return xr.DataArray(values, coords, ("component", "time"))


def simulate(
    model: str | StationFit | Curve = "independent",
    *,
    n_days: int | None = None,
    rate: float | None = None,
    components: Sequence[Curve] | None = None,
    scores: ArrayLike | None = None,
    interval: tuple[float, float] | None = None,
    seed: Seed = None,
) -> Simulation:
    """Draw exact event times from a known model. The result can be fitted, and carries the truth.

    Parameters
    ----------
    model : str, StationFit or callable
        One of the paper's scenarios on [0, 1] (``"independent"``, ``"trend"`` or
        ``"autoregressive"``), a fitted station, or the mean log-intensity as a function of time.
    n_days : int, optional
        The number of days, for a scenario (default 100) or a mean function without components.
    rate : float, optional
        A scenario's approximate events a day. The paper uses 10 (the default) and 30.
    components : sequence of callable, optional
        The component functions that go with a mean function. They need not be orthonormal.
    scores : array_like, optional
        The scores, day x component. They are needed with `components`, and replace a fit's own.
    interval : tuple of float, optional
        The interval on which a mean function is observed. The default is (0, 24).
    seed : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    Simulation
        `StationEvents`, with the truth under the names that `StationFit` uses:

        - `scores`: day x component.
        - ``baseline(t)``: the exponential of the mean, by time.
        - ``components(t)``: component x time.
        - ``intensity(t)``: day x time.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    Lewis, P. A. W. and Shedler, G. S. (1979). Simulation of nonhomogeneous Poisson processes by
    thinning. Naval Research Logistics Quarterly 26, 403-413.

    Examples
    --------
    One of the paper's scenarios:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> bp.simulate("trend", n_days=200, rate=30, seed=1).scores.shape
    (200, 2)

    A week with a peak of five events an hour at noon:

    >>> station = bp.simulate(lambda t: np.log(5) - ((t - 12) / 4) ** 2, n_days=7, seed=1)
    >>> round(station.baseline(12).item(), 1)
    5.0
    """
    rng, days = np.random.default_rng(seed), None
    if n_days is not None:
        require_count("n_days", n_days, 1)
    if isinstance(model, str):
        _refuse("a scenario", components=components, scores=scores, interval=interval)
        curves = _scenario_curves(10.0 if rate is None else rate)
        scores, interval = _scenario_scores(model, n_days or 100, rng), (0.0, 1.0)
    elif isinstance(model, StationFit):
        _refuse("a fit", n_days=n_days, rate=rate, components=components, interval=interval)
        curves, interval = _fitted_curves(model), model.events.interval
        if scores is None:
            scores, days = estimate_of(model).scores, model.events.days
    elif callable(model):
        _refuse("a mean function", rate=rate, n_days=None if scores is None else n_days)
        curves = _stacked([model, *(components or [])])
        interval = checked_interval(interval or HOURS)
        scores = np.zeros((n_days or 0, 0)) if scores is None else scores
    else:
        raise BayesPPError(f"model is {model!r}. Give a scenario's name, a fit, or a function.")

    values, wanted = np.asarray(scores, dtype=float), curves(np.array(interval)).shape[1] - 1
    if values.ndim != 2 or values.shape[1] != wanted or not len(values):
        raise BayesPPError(
            f"scores has shape {values.shape}. Give a row for each day and {wanted} columns, "
            "one a component; without components, give n_days."
        )
    coefficients = np.column_stack([np.ones(len(values)), values])
    times, counts = draw_times(curves, coefficients, interval, rng)
    labels = day_labels(days, len(values))
    return Simulation(times, counts, labels, interval, _curves=curves, _scores=values)


def _refuse(subject: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise BayesPPError(f"{name} does not apply when simulating {subject}. Leave it out.")


def _stacked(curves: Sequence[Curve]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda t: np.column_stack([np.broadcast_to(curve(t), t.shape) for curve in curves])


def _fitted_curves(fit: StationFit) -> Callable[[np.ndarray], np.ndarray]:
    basis, mean, components, *_ = estimate_of(fit)
    return lambda t: basis(t) @ np.column_stack([mean, components])


def _scenario_curves(rate: float) -> Callable[[np.ndarray], np.ndarray]:
    if not 0 < rate < np.inf:
        raise BayesPPError(f"rate is {rate!r}. Give the events expected in a day, such as 10.")
    return _stacked(
        [
            lambda t: np.sin(np.pi * t) + np.log(rate / 2),
            lambda t: np.sqrt(2) * np.sin(np.pi * t),
            lambda t: np.sqrt(2) * np.sin(2 * np.pi * t),
        ]
    )


def _scenario_scores(scenario: str, n_days: int, rng: np.random.Generator) -> np.ndarray:
    require_choice("The scenario", scenario, SCENARIOS)
    scores = rng.standard_normal((n_days, 2))
    if scenario == "trend":
        require_count("n_days", n_days, 2)
        arch = -((np.arange(1, n_days + 1) - n_days / 2) ** 2)
        trend = (arch - arch.mean()) / arch.std(ddof=1)
        scores[:, 0] = np.sqrt(TREND_SHARE) * trend + np.sqrt(1 - TREND_SHARE) * scores[:, 0]
    elif scenario == "autoregressive":
        scores[:, 0] = autoregression(scores[:, 0], AUTOCORRELATION)
    return scores * SCORE_SD


def autoregression(noise: np.ndarray, correlation: float) -> np.ndarray:
    """A first-order series, started from rest as in the paper, that tends to unit variance."""
    from scipy.signal import lfilter  # It is slow to import, and seldom needed.

    return np.asarray(lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=0))
