"""Figures of forecasts, and of the covariates' effects."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_pp.demand import grid
from bayes_pp.errors import BayesPPError, require_choice
from bayes_pp.events.station import HOURS
from bayes_pp.operations.forecasting.backtest import window_counts
from bayes_pp.operations.forecasting.forecast import Forecast
from bayes_pp.operations.forecasting.prediction import hour_edges
from bayes_pp.plots.axes import axes, day_axis, legend, literal, require, time_axis, title
from bayes_pp.plots.colours import BAND, INK, MUTED, WEEKDAY
from bayes_pp.plots.station import require_fit_or_posterior
from bayes_pp.station.fit.result import StationFit
from bayes_pp.station.posterior.posterior import Posterior

DAYS_BEFORE = 2


def forecast(
    forecast: Forecast, station: str | None = None, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw one station's forecast by the hour, after the last days that were seen.

    Parameters
    ----------
    forecast : Forecast
        The result of `bayes_pp.forecast`.
    station : str, optional
        The station's id. It can be left out if only one was forecast.
    level : float
        The predictive interval's probability.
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
    >>> ax = bp.plots.forecast(bp.forecast(station, days=2, workers=1, progress=False))
    """
    require(forecast, Forecast, "forecast")
    if station is None and len(forecast.stations) > 1:
        raise BayesPPError(f"Name the station to draw, such as {forecast.stations[0]!r}.")
    table, events = forecast.hourly(station, level=level), forecast.events
    station = table["station"].iloc[0]
    low, high = events.interval
    dated = isinstance(events.days, pd.DatetimeIndex)

    def position(days: np.ndarray, times: np.ndarray) -> np.ndarray:
        fractions = (np.asarray(times) - low) / (high - low)
        return days + (pd.to_timedelta(fractions, "D").to_numpy() if dated else fractions)

    ax = axes(ax, (11.0, 3.4))
    x = position(table["day"].to_numpy(), table["start"].to_numpy())
    x = np.append(x, position(table["day"].to_numpy(), table["end"].to_numpy())[-1])
    expected, lower, upper = (
        np.append(table[name], table[name].iloc[-1]) for name in ("expected", "lower", "upper")
    )
    label = f"{100 * level:g}% interval"
    ax.fill_between(x, lower, upper, step="post", color=BAND, linewidth=0, label=label)
    label = "Expected" if events.availability is None else "Expected demand"
    ax.step(x, expected, where="post", color=WEEKDAY, linewidth=1.2, label=label)

    edges, shown = hour_edges(events.interval), DAYS_BEFORE + (forecast.now is not None)
    counts = window_counts(events, station, edges)[-shown:].ravel()
    days = events.days[-shown:].to_numpy().repeat(grid.HOURS)
    middles = position(days, np.tile((edges[1:] + edges[:-1]) / 2, shown))
    over = position(days, np.tile(edges[1:], shown)) <= x[0]
    ax.plot(middles[over], counts[over], ".-", color=INK, linewidth=0.6, ms=3, label="Seen")
    ax.axvline(x[0], color=MUTED, linewidth=0.8, linestyle=":")
    day_axis(ax, events.days)
    ax.margins(x=0.005, y=0.18)
    ax.set_ylim(bottom=0)
    kind = events.provenance.kind.capitalize()
    ax.set_ylabel(
        f"{kind} an hour" if events.interval == HOURS else f"{kind} in 1/{grid.HOURS} day"
    )
    name = events.stations.loc[station, "name"]
    title(ax, f"Station {station}" + (f": {name}" if name and name != station else ""))
    legend(ax, ncols=3, loc="upper left")
    return ax


def effects(
    fit: StationFit | Posterior,
    effect: str | None = None,
    *,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw each covariate's multiplier on the day's total, or one effect through the day.

    Parameters
    ----------
    fit : StationFit or Posterior
        A fit with covariates.
    effect : str, optional
        The effect to draw by time of day, named as in `StationFit.effects`.
    level : float
        The intervals' probability.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    Rain halves this station's trips:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> weather = pd.DataFrame({"day": range(60), "rain": np.arange(60) % 3 == 0})
    >>> scores = np.log(0.5) * weather[["rain"]]
    >>> station = bp.simulate(np.ones_like, components=[np.ones_like], scores=scores, seed=0)
    >>> covariates = bp.Covariates(weather, weekday=False, trend=False)
    >>> spec = bp.Spec(n_components=1, estimator="random-effects")
    >>> fit = bp.fit_station(station, spec, covariates=covariates)
    >>> ax = bp.plots.effects(fit, "rain")
    """
    require_fit_or_posterior(fit)
    table = fit.effects(level=level)
    if effect is not None:
        require_choice("effect", effect, list(table.index))
        band = fit.band("effects", level=level).sel(effect=effect)
        ax, label = axes(ax), f"{100 * level:g}% band"
        ax.fill_between(band["time"], band["lower"], band["upper"], color=BAND, lw=0, label=label)
        ax.plot(band["time"], band["median"], color=WEEKDAY, label="Multiplier")
        ax.axhline(1, color=MUTED, linewidth=0.8)
        ax.set(yscale="log", ylabel="Multiplier on the day's curve")
        time_axis(ax, fit.events.interval)
        title(ax, f"{effect}, comparing {table.loc[effect, 'compares']}")
        legend(ax)
    else:
        ax, rows = axes(ax, (6.4, 1.2 + 0.22 * len(table))), np.arange(len(table))
        ax.hlines(rows, table["lower"], table["upper"], color=BAND, linewidth=4)
        ax.plot(table["multiplier"], rows, "o", color=WEEKDAY, ms=4)
        ax.axvline(1, color=MUTED, linewidth=0.8)
        ax.set_yticks(rows, [literal(name) for name in table.index])
        ax.set(xscale="log", xlabel="Multiplier on the day's total", ylim=(len(rows) - 0.4, -0.6))
        title(ax, f"Effects, with {100 * level:g}% intervals")
    scale = ax.xaxis if effect is None else ax.yaxis
    scale.set_major_formatter("{x:g}")
    low, high = scale.get_view_interval()
    # Labels between the powers of ten, as many as there is room for.
    leading = "123456789" if high < 5 * low else "2357" if high < 30 * low else "25"
    scale.set_minor_formatter(lambda x, _: f"{x:.3g}" if f"{x:.0e}"[0] in leading else "")
    return ax
