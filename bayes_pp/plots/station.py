"""Figures of one station's fit."""

import datetime

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayes_pp.errors import BayesPPError, require_choice, require_count
from bayes_pp.events.days_off import is_weekend
from bayes_pp.events.station import StationEvents, describe
from bayes_pp.plots.axes import axes, day_axis, day_places, legend, rate_axes, require, title
from bayes_pp.plots.colours import BAND, HIGH, INK, LOW, MUTED, WEEKDAY, WEEKEND
from bayes_pp.station.fit.result import StationFit
from bayes_pp.station.posterior.posterior import Posterior, draws_of
from bayes_pp.wording import plural

Day = str | int | datetime.date


def baseline(fit: StationFit, *, ax: Axes | None = None) -> Axes:
    """Draw the baseline intensity.

    Parameters
    ----------
    fit : StationFit
        One station's fit.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> fit = bp.fit_station(station, bp.Spec(2, mean_penalty=1e-5, component_penalty=1e-5))
    >>> ax = bp.plots.baseline(fit)
    """
    require(fit, StationFit, "fit_station")
    ax = axes(ax)
    _draw_baseline(ax, fit)
    return rate_axes(ax, fit.events.interval, describe(fit.events))


def week(fit: StationFit, *, ax: Axes | None = None) -> Axes:
    """Draw the baseline, with the average fitted weekday and the average fitted weekend day.

    Dots are the observed averages, which the paper's estimator can overshoot.

    Parameters
    ----------
    fit : StationFit
        The fit of a station whose days are dates.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> rng = np.random.default_rng(0)
    >>> hours = 24 * rng.integers(28, size=2000) + rng.normal(14, 3, 2000) % 24
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "station_id": rng.choice(list("ABC"), 2000)})
    >>> fit = bp.fit_station(bp.read_trips(trips)["A"], bp.Spec(n_components=2))
    >>> ax = bp.plots.week(fit)
    """
    require(fit, StationFit, "fit_station")
    weekend, curves = _weekend(fit.events), fit.intensity()
    ax = axes(ax)
    _draw_baseline(ax, fit)
    for label, chosen, colour, style in (
        ("Weekdays", ~weekend, WEEKDAY, "--"),
        ("Weekends", weekend, WEEKEND, "-."),
    ):
        if chosen.any():
            average = curves[chosen].mean("day")
            ax.plot(curves["time"], average, style, color=colour, label=label)
            rates, edges = _observed(fit.events.select_days(chosen))
            ax.plot((edges[1:] + edges[:-1]) / 2, rates, ".", color=colour, markersize=4)
    return rate_axes(ax, fit.events.interval, describe(fit.events))


def daily_curves(fit: StationFit | Posterior, days: str = "all", *, ax: Axes | None = None) -> Axes:
    """Draw each day's intensity, and their average.

    Parameters
    ----------
    fit : StationFit or Posterior
        One station's fit. For a posterior, each day's curve is its posterior mean.
    days : str
        ``"all"``, or for a station whose days are dates, ``"weekdays"`` or ``"weekends"``.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> fit = bp.fit_station(station, bp.Spec(2, mean_penalty=1e-5, component_penalty=1e-5))
    >>> ax = bp.plots.daily_curves(fit)
    """
    require_fit_or_posterior(fit)
    require_choice("days", days, ("all", "weekdays", "weekends"))
    curves = fit.intensity() if isinstance(fit, StationFit) else _mean_daily_curves(fit)
    if days != "all":
        curves = curves[_weekend(fit.events) == (days == "weekends")]
    if not len(curves):
        raise BayesPPError(f"{describe(fit.events)} has no {days}. Choose other days.")
    colour = {"weekdays": WEEKDAY, "weekends": WEEKEND}.get(days, MUTED)
    ax = axes(ax)
    ax.plot(curves["time"], curves.T, color=colour, linewidth=0.6, alpha=0.35)
    label = f"Average of {plural(len(curves), 'day')}"
    ax.plot(curves["time"], curves.mean("day"), color=INK, linewidth=2, label=label)
    heading = f"{describe(fit.events)}: {'all days' if days == 'all' else days}"
    return rate_axes(ax, fit.events.interval, heading)


def daily_counts(events: StationEvents, *, ax: Axes | None = None) -> Axes:
    """Draw the number of events on each day.

    Parameters
    ----------
    events : StationEvents
        One station's events.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> ax = bp.plots.daily_counts(bp.simulate("trend", rate=30, seed=0))
    """
    require(events, StationEvents, "events[station], or fit.events")
    days, ax = events.days, axes(ax, (8.0, 3.6))
    if isinstance(days, pd.DatetimeIndex):
        weekend = _weekend(events)
        for label, chosen, colour in (
            ("Weekday", ~weekend, WEEKDAY),
            ("Weekend", weekend, WEEKEND),
        ):
            ax.bar(days[chosen], events.counts[chosen], 1, color=colour, label=label)
        legend(ax, ncols=2)
    else:
        width = np.diff(days).min() if days.dtype.kind == "f" and len(days) > 1 else 1
        ax.bar(day_places(days), events.counts, width, color=WEEKDAY)
    day_axis(ax, days)
    ax.set_ylabel("Trips a day")
    title(ax, describe(events))
    return ax


def day(fit: StationFit, day: Day, *, ax: Axes | None = None) -> Axes:
    """Draw one day's intensity and the baseline, over that day's events.

    Parameters
    ----------
    fit : StationFit
        One station's fit.
    day : str, datetime.date or int
        A date, or the day's number if the days are numbered.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> fit = bp.fit_station(station, bp.Spec(2, mean_penalty=1e-5, component_penalty=1e-5))
    >>> ax = bp.plots.day(fit, 3)
    """
    require(fit, StationFit, "fit_station")
    row = day_position(fit.events, day)
    curve = fit.intensity()[row]
    ax = axes(ax)
    draw_events(ax, fit.events, row)
    ax.plot(curve["time"], fit.baseline(), ":", color=MUTED, label="Baseline")
    ax.plot(curve["time"], curve, color=INK, linewidth=2, label="Fitted")
    return rate_axes(ax, fit.events.interval, day_heading(fit.events, row))


def component(fit: StationFit, number: int = 1, *, ax: Axes | None = None) -> Axes:
    """Draw the baseline, and what the days' highest and lowest scores make of it.

    Parameters
    ----------
    fit : StationFit
        One station's fit.
    number : int
        The component, counted from 1.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> fit = bp.fit_station(station, bp.Spec(2, mean_penalty=1e-5, component_penalty=1e-5))
    >>> ax = bp.plots.component(fit, 2)
    """
    require(fit, StationFit, "fit_station")
    check_component(number, fit.scores.sizes["component"])
    summary, base = fit.summary().loc[number], fit.baseline()
    curve, daily = fit.components().sel(component=number), fit.scores.sel(component=number)
    high, low = (base * np.exp(float(score) * curve) for score in (daily.max(), daily.min()))
    ax = axes(ax)
    _draw_baseline(ax, fit)
    ax.plot(base["time"], high, ":", color=HIGH, linewidth=2, label="Highest score")
    ax.plot(base["time"], low, "--", color=LOW, label="Lowest score")
    heading = f"{describe(fit.events)}: component {number} ({summary['share']:.0%} of variance)"
    return rate_axes(ax, fit.events.interval, heading)


def scores(fit: StationFit | Posterior, number: int = 1, *, ax: Axes | None = None) -> Axes:
    """Draw one component's scores, day by day. The line breaks where dates were left out.

    Parameters
    ----------
    fit : StationFit or Posterior
        One station's fit. For a posterior, each score is its median, with a 90% interval.
    number : int
        The component, counted from 1.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> fit = bp.fit_station(station, bp.Spec(2, mean_penalty=1e-5, component_penalty=1e-5))
    >>> ax = bp.plots.scores(fit, 1)
    """
    require_fit_or_posterior(fit)
    drawn = fit.scores.to_numpy()[None] if isinstance(fit, StationFit) else draws_of(fit).scores
    check_component(number, drawn.shape[2])
    lower, median, upper = np.quantile(drawn[:, :, number - 1], [0.05, 0.5, 0.95], axis=0)
    days = fit.events.days
    series, dated = pd.Series(median, day_places(days)), isinstance(days, pd.DatetimeIndex)
    ax = axes(ax)
    if isinstance(fit, Posterior):
        ax.vlines(series.index, lower, upper, color=BAND, linewidth=2, label="90% interval")
    ax.axhline(0, color=MUTED, linewidth=0.6)
    line = series.reindex(days.union(pd.date_range(days[0], days[-1]))) if dated else series
    ax.plot(line.index, line.to_numpy(), color=MUTED, linewidth=0.6)
    if dated:
        weekend = _weekend(fit.events)
        for label, chosen, colour, marker in (
            ("Weekday", ~weekend, WEEKDAY, "o"),
            ("Weekend", weekend, WEEKEND, "D"),
        ):
            values = series.to_numpy()[chosen]
            ax.plot(days[chosen], values, marker, color=colour, markersize=2.5, label=label)
    if dated or isinstance(fit, Posterior):
        legend(ax)
    day_axis(ax, days)
    ax.set_ylabel("Score")
    title(ax, f"{describe(fit.events)}: scores of component {number}")
    return ax


def require_fit_or_posterior(source: object) -> None:
    require(source, (StationFit, Posterior), "fit_station or sample")


def check_component(number: int, available: int) -> None:
    require_count("number", number, 1)
    if number > available:
        raise BayesPPError(
            f"Asked for component {number}, but this fit has {plural(available, 'component')}. "
            "Choose one that it has, or fit more."
        )


def day_position(events: StationEvents, day: Day) -> int:
    days = events.days
    try:
        label = pd.Timestamp(day) if isinstance(days, pd.DatetimeIndex) else day
        return int(days.get_loc(label))
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        first, last = days[[0, -1]].astype(str)
        raise BayesPPError(
            f"{describe(events)} has no day {day!r}. Give one from {first} to {last} on which "
            "it was operating."
        ) from None


def day_heading(events: StationEvents, row: int) -> str:
    label = events.days[row]
    name = f"{label:%a %Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"day {label}"
    return f"{describe(events)}: {name}"


def draw_events(ax: Axes, events: StationEvents, row: int) -> None:
    """One day's events: their rate in 24 bins, and a tick for each."""
    chosen = events.select_days(np.arange(events.n_days) == row)
    times, (rates, edges) = chosen.times, _observed(chosen)
    label = f"Observed ({len(times):,})"
    ax.stairs(rates, edges, fill=True, color=MUTED, alpha=0.2, linewidth=0, label=label)
    ax.vlines(times, 0, 0.03, transform=ax.get_xaxis_transform(), color=INK, linewidth=0.6)


def _observed(events: StationEvents) -> tuple[np.ndarray, np.ndarray]:
    """The average rate in each of 24 bins, and the bins' edges."""
    counts, edges = np.histogram(events.times, 24, events.interval)
    return counts / np.diff(edges) / events.n_days, edges


def _mean_daily_curves(posterior: Posterior) -> xr.DataArray:
    """Day by day, since all the draws of all the days need not fit in memory."""
    times, days = np.linspace(*posterior.events.interval, 241), posterior.events.days
    curves = [posterior.intensity(times, days=[day]).to_numpy().mean((0, 1, 2)) for day in days]
    return xr.DataArray(curves, {"day": days, "time": times}, ("day", "time"))


def _draw_baseline(ax: Axes, fit: StationFit) -> None:
    curve = fit.baseline()
    ax.plot(curve["time"], curve, color=INK, linewidth=2, label="Baseline")


def _weekend(events: StationEvents) -> np.ndarray:
    if not isinstance(events.days, pd.DatetimeIndex):
        raise BayesPPError(
            f"{describe(events)} has numbered days, so its weekends are unknown. "
            "Pass dates as days= to StationEvents.from_times."
        )
    return is_weekend(events.days, events.country)
