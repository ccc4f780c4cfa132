"""Figures of credible bands, predictive checks and model comparisons."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayes_pp.errors import BayesPPError, require_choice
from bayes_pp.events.rounding import spread_times
from bayes_pp.events.station import describe
from bayes_pp.plots.axes import (
    axes,
    day_axis,
    legend,
    literal,
    rate_axes,
    require,
    time_axis,
    title,
)
from bayes_pp.plots.colours import BAND, HIGH, INK, MUTED
from bayes_pp.plots.station import Day, check_component, day_heading, day_position, draw_events
from bayes_pp.station.fit.result import StationFit
from bayes_pp.station.posterior.checks import LEVEL, PredictiveCheck
from bayes_pp.station.posterior.posterior import CURVES, Posterior, draws_of
from bayes_pp.wording import plural

COUNT_BINS = 96
REPLICATES_LABEL = f"{LEVEL:.0%} of the model's replicates"


def band(
    source: Posterior | StationFit,
    curve: str | None = None,
    *,
    day: Day | None = None,
    number: int | None = None,
    level: float = 0.9,
    simultaneous: bool = False,
    population: bool = False,
    counts: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw a credible band and its median, from a posterior or a random-effects fit.

    A fit's band is approximate.

    Parameters
    ----------
    source : Posterior or StationFit
        The result of `sample`, or of `fit_station` with the random-effects estimator.
    curve : str, optional
        As in `Posterior.band`. The default follows from `day` or `number`. Without them it is a
        posterior's mean intensity, or a fit's baseline.
    day : str, datetime.date or int, optional
        The day whose intensity to draw, over its events.
    number : int, optional
        For a posterior, the component to draw, counted from 1.
    level : float
        The band's probability.
    simultaneous : bool
        For a posterior, draw the band that holds the whole curve at once.
    population : bool
        For a posterior's mean intensity, average over all possible days and not those seen.
    counts : bool
        For the mean intensity, also draw the rate observed in each 96th of the interval, which is
        a quarter of an hour in a day. With a status log, it is divided by the share of the demand
        that the model expects to have been served.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    This station has about one event an hour, on 20 days that differ in how busy they are:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (20, 1))
    >>> station = bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy, seed=0)
    >>> fit = bp.fit_station(station, bp.Spec(n_components=1, estimator="random-effects"))
    >>> ax = bp.plots.band(fit, day=3)
    """
    if not isinstance(source, StationFit):
        require(source, Posterior, "sample or fit_station")
    curve, events = _chosen_curve(source, curve, day, number), source.events
    row = None if day is None else day_position(events, day)
    if (population or counts) and curve != "mean_intensity":
        raise BayesPPError("population= and counts= apply only to a posterior's mean intensity.")
    limits = _limits(source, curve, row, level, simultaneous, population)
    heading = f"{describe(events)}: {curve}"
    if curve == "mean_intensity":
        days = "all possible days" if population else f"the {plural(events.n_days, 'day')} seen"
        heading = f"{describe(events)}: mean intensity of {days}"
    if number is not None:
        check_component(number, limits.sizes["component"])
        limits, heading = limits.sel(component=number), f"{describe(events)}: component {number}"
    ax = axes(ax)
    if row is not None:
        draw_events(ax, events, row)
        heading = day_heading(events, row)
    heading += "" if source.converged else " (NOT CONVERGED)"
    kind = "approximate" if isinstance(source, StationFit) else "credible"
    label = f"{100 * level:g}% {'simultaneous' if simultaneous else kind} band"
    _draw_band(ax, limits["time"].to_numpy(), limits, label)
    ax.plot(limits["time"], limits["median"], color=INK, label="Posterior median")
    if counts and isinstance(source, Posterior):
        _draw_counts(ax, source)
    if number is None:
        return rate_axes(ax, events.interval, heading)
    ax.axhline(0, color=MUTED, linewidth=0.6)
    time_axis(ax, events.interval)
    ax.set_ylabel("Change in log-intensity per unit of score")
    title(ax, heading)
    legend(ax)
    return ax


def predictive_counts(check: PredictiveCheck, *, ax: Axes | None = None) -> Axes:
    """Draw each day's count against the range of its posterior predictive replicates.

    Parameters
    ----------
    check : PredictiveCheck
        The result of `Posterior.check`.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=42, seed=0)  # one event an hour
    >>> posterior = bp.sample(station, bp.Spec(0, n_knots=3), chains=2, seed=0, progress=False)
    >>> ax = bp.plots.predictive_counts(posterior.check())
    """
    require(check, PredictiveCheck, "posterior.check()")
    counts = check.counts
    inside = counts["observed"].between(counts["lower"], counts["upper"])
    ax = axes(ax, (8.0, 4.0))
    ax.vlines(counts.index, counts["lower"], counts["upper"], color=BAND, label=REPLICATES_LABEL)
    for chosen, marker, colour, label in (
        (inside, ".", INK, "Observed"),
        (~inside, "x", HIGH, f"Outside the range ({(~inside).sum():,})"),
    ):
        observed = counts["observed"][chosen]
        ax.plot(observed.index, observed.to_numpy(), marker, color=colour, ms=4, label=label)
    day_axis(ax, counts.index)
    ax.set_ylabel("Trips a day")
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax


def predictive_gaps(check: PredictiveCheck, *, ax: Axes | None = None) -> Axes:
    """Draw the time-rescaling check of the gaps between events.

    Under the model, the line stays within the band. If it rises above the band on the left, there
    are too many short gaps: events come in bunches.

    Parameters
    ----------
    check : PredictiveCheck
        The result of `Posterior.check`.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    References
    ----------
    Brown, E. N., Barbieri, R., Ventura, V., Kass, R. E. and Frank, L. M. (2002). The time-rescaling
    theorem and its application to neural spike train data analysis. Neural Computation 14, 325-346.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=42, seed=0)  # one event an hour
    >>> posterior = bp.sample(station, bp.Spec(0, n_knots=3), chains=2, seed=0, progress=False)
    >>> ax = bp.plots.predictive_gaps(posterior.check())
    """
    require(check, PredictiveCheck, "posterior.check()")
    quantiles = check.rescaling.index.to_numpy()
    excess = check.rescaling.sub(quantiles, axis=0)
    ax = axes(ax)
    _draw_band(ax, quantiles, excess, REPLICATES_LABEL)
    ax.plot(quantiles, excess["observed"].to_numpy(), color=INK, label="Observed")
    ax.set(xlim=(0, 1), xlabel="Quantile of the model's gaps between events")
    ax.set_ylabel("Share of shorter gaps, less the quantile")
    legend(ax)
    return ax


def comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw how far each model predicts below the best, with two standard errors of the gap.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `compare`.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    This station has about one event an hour, on 20 days that differ in how busy they are:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (20, 1))
    >>> station = bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy, seed=0)
    >>> specs = {"none": bp.Spec(0, n_knots=3), "one": bp.Spec(1, n_knots=3)}
    >>> table = bp.compare(station, specs, sampler="variational", workers=1, progress=False)
    >>> ax = bp.plots.comparison(table)
    """
    if not isinstance(table, pd.DataFrame) or not {"elpd_diff", "dse", "within_noise"} <= {*table}:
        raise BayesPPError("Expected the table that compare returns.")
    rows, close = -np.arange(len(table)), table["within_noise"].to_numpy(bool)
    difference, reach = table["elpd_diff"].to_numpy(), 2 * table["dse"].to_numpy()
    ax = axes(ax, (7.0, 1.6 + 0.5 * len(table)))
    ax.axvline(0, color=MUTED, linewidth=0.6)
    ax.hlines(rows, difference - reach, difference + reach, color=MUTED, label="2 standard errors")
    close = close | (rows == 0)
    for chosen, fill, label in ((close, INK, "Best, or within noise"), (~close, "w", "Worse")):
        if chosen.any():
            ax.plot(difference[chosen], rows[chosen], "o", color=INK, mfc=fill, label=label)
    labels = [
        literal(f"{label}{'' if converged else ' (not converged)'}").replace(", ", "\n")
        for label, converged in table["converged"].items()
    ]
    ax.set_yticks(rows, labels)
    ax.set_ylim(0.5 - len(table), 0.5)
    ax.set_xlabel("Log predictive density, less the best")
    legend(ax)
    return ax


def _chosen_curve(
    source: Posterior | StationFit, curve: str | None, day: Day | None, number: int | None
) -> str:
    if curve is None:
        plain = "baseline" if isinstance(source, StationFit) else "mean_intensity"
        curve = "intensity" if day is not None else plain if number is None else "components"
    require_choice("curve", curve, CURVES)
    for name, value, owner in (("day", day, "intensity"), ("number", number, "components")):
        if (value is None) == (curve == owner):
            raise BayesPPError(f'{name}= and the curve "{owner}" go together. Give {name}= alone.')
    return curve


def _limits(
    source: Posterior | StationFit,
    curve: str,
    row: int | None,
    level: float,
    simultaneous: bool,
    population: bool,
) -> xr.Dataset:
    if isinstance(source, Posterior):
        days = None if row is None else source.events.days[[row]]
        limits = source.band(
            curve, level=level, simultaneous=simultaneous, days=days, population=population
        )
        return limits if row is None else limits.isel(day=0)
    if simultaneous or curve not in ("baseline", "intensity"):
        raise BayesPPError(
            "A fit has only pointwise bands, of its baseline and its days. For others, use sample."
        )
    limits = source.band(curve, level=level)
    return limits if row is None else limits.isel(day=row)


def _draw_counts(ax: Axes, posterior: Posterior) -> None:
    events, label = posterior.events, "Observed"
    edges = np.linspace(*events.interval, COUNT_BINS + 1)
    middles, days = (edges[1:] + edges[:-1]) / 2, np.full(COUNT_BINS, float(events.n_days))
    if events.exposure is not None:
        # A station runs out on its busy days, so those must count for more than their time.
        draws = draws_of(posterior).some(COUNT_BINS, np.random.default_rng(0))
        daily = sum(draws.rates(i, draws.basis(middles).T) for i in range(len(draws.mean)))
        days *= np.average(events.exposure.by_bin(events.n_days, edges), axis=0, weights=daily)
        label = "Observed, over the share served"
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.histogram(spread_times(events), edges)[0] / (days * np.diff(edges))
    ax.plot(middles, rates, ".", color=HIGH, ms=3, label=label)


def _draw_band(ax: Axes, x: np.ndarray, limits: xr.Dataset | pd.DataFrame, label: str) -> None:
    lower, upper = limits["lower"].to_numpy(), limits["upper"].to_numpy()
    ax.fill_between(x, lower, upper, color=BAND, alpha=0.8, linewidth=0, label=label)
