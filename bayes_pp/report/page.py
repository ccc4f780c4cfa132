"""Put the text, the data, the script and the charting library into one file."""

import re
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs
from scipy.special import ndtri

from bayes_pp import __version__
from bayes_pp.correlation.correlate import pair_data
from bayes_pp.correlation.profiles import DISSOLVED, STABLE
from bayes_pp.events.days_off import is_weekend
from bayes_pp.events.station import HOURS
from bayes_pp.plots import colours, geometry
from bayes_pp.plots.axes import rate_label
from bayes_pp.report import (
    demand_data,
    lost_data,
    network_data,
    posterior_data,
    station_data,
    stock_data,
    text,
    trend_data,
)
from bayes_pp.results import latest
from bayes_pp.results.advice import NOISY_RATE
from bayes_pp.results.analysis import Results, folder_of
from bayes_pp.station.model.spec import estimator_of
from bayes_pp.wording import plural

# The optional sections, in the page's order: each one's name in the navigation, and its data. One
# whose data are not None has templates/NAME.html and assets/NAME.js, and may have assets/NAME.css.
# What is under the key "text" in its data is for the template alone.
PAGES: dict[str, tuple[str, Callable[[Results], dict[str, Any] | None]]] = {
    "demand": ("Stations", demand_data.demand_data),
    "types": ("Types", demand_data.types_data),
    "trend": ("Weeks", trend_data.trend_data),
    "forecast": ("Forecast", trend_data.forecast_data),
    "lost": ("Turned away", lost_data.lost_data),
    "stock": ("Stock", stock_data.stock_data),
    "routes": ("Routes", stock_data.routes_data),
    "backtests": ("Backtests", trend_data.backtests_data),
    "links": ("Links", demand_data.links_data),
    "weather": ("Unusual days", demand_data.days_data),
}
# The scripts share one scope, and each may use what those before it define.
SHARED_SCRIPTS = (
    "data",
    "wording",
    "theme",
    "charts",
    "layout",
    "map",
    "search",
    "table",
    "address",
)
PAPER_SCRIPTS = ("curves", "paper_map", "station", "components", "uncertainty", "network", "paper")
STYLES = ("page", "parts", "media")


def report_bytes(results: Results, *, progress: bool = True) -> bytes:
    """The content of report.html."""
    if (plan := latest.read(folder_of(results), results.events, "stock")) is not None:
        results = replace(results, stock=plan)
    data = _data(results, progress)
    stations, cards = data["stations"], text.cluster_cards(results)
    pages = {name: label for name, (label, _) in PAGES.items() if data[name] is not None}
    paper = PAPER_SCRIPTS if results.clusters else ()
    # The scripts draw in their own order, which should be the page's.
    scripts = [*pages, *paper] if results.demand else [*paper, *pages]
    page = _environment().get_template("page.html")
    return page.render(
        data=data,
        script_data={**data, **{name: {**data[name], "text": None} for name in pages}},
        pages=pages,
        version=__version__,
        source=results.events.provenance,
        spec=results.network.spec,
        estimator=estimator_of(results.network.spec),
        clusters=results.clusters,
        settings=results.correlations and pair_data(results.correlations).settings,
        names=dict(zip(stations["id"], stations["name"], strict=True)),
        sentences=text.sentences(results, cards, data),
        cards=cards,
        leading=text.LEADING,
        left_out=text.left_out(results),
        located=any(east is not None for east in stations["east"]),
        marks={"stable": STABLE, "dissolved": DISSOLVED},
        sampled=list(dict(data["posteriors"] + data["comparisons"])),
        models=posterior_data.models_data(results),
        level=f"{posterior_data.LEVEL:.0%}",
        most_in_full=posterior_data.MOST_IN_FULL,
        style=_assets([*STYLES, *pages], "css"),
        library=Markup(get_plotlyjs()),
        script=_assets([*SHARED_SCRIPTS, *scripts, "main"], "js"),
    ).encode(errors="replace")


def _data(results: Results, progress: bool) -> dict[str, Any]:
    events, posteriors = results.events, posterior_data.posteriors_data(results, progress)
    dated = isinstance(events.days, pd.DatetimeIndex)
    return {
        "interval": events.interval,
        "onClock": events.interval == HOURS,
        "rateLabel": rate_label(events.interval),
        "days": list(events.days.astype(str)),
        "dated": dated,
        "weekend": is_weekend(events.days, events.country).astype(int).tolist() if dated else [],
        "logged": events.availability is not None,
        "colours": {name.lower(): value for name, value in vars(colours).items() if name.isupper()},
        "stations": network_data.station_columns(results),
        "areas": network_data.areas(results),
        "level": posterior_data.LEVEL,
        "posteriors": posteriors,
        "comparisons": posterior_data.comparisons_data(results, dict(posteriors)),
        **{name: page_data(results) for name, (_, page_data) in PAGES.items()},
        **_paper_data(results),
    }


def _paper_data(results: Results) -> dict[str, Any]:
    correlations, clusters = results.correlations, results.clusters
    if correlations is None or clusters is None:
        return {}
    return {
        "points": station_data.POINTS,
        "ticks": station_data.TICKS,
        "fewestTripsADay": NOISY_RATE,
        "colouredClusters": geometry.coloured_clusters(clusters),
        "doubts": bool(network_data.doubtful_pairs(correlations).any()),
        "cut": clusters.distance,
        "rhoSteps": network_data.RHO_STEPS,
        "network": network_data.network_arrays(results.network, correlations, clusters),
        "distance": network_data.distance_summary(results.events, correlations),
        "reach": float(ndtri((1 + posterior_data.LEVEL) / 2)),
        **station_data.fits_data(results.network, correlations),
    }


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_pp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(plural=plural, number="{:,}".format, flags=_flags)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _flags(sentence: str) -> Markup:
    """Set the command's options apart from the words around them."""
    return Markup(re.sub(r"(?<!\S)--[a-z-]+", r"<code>\g<0></code>", str(escape(sentence))))


def _assets(names: list[str], suffix: str) -> Markup:
    paths = [files("bayes_pp.report") / "assets" / f"{name}.{suffix}" for name in names]
    present = (path for path in paths if suffix == "js" or path.is_file())
    return Markup("\n".join(path.read_text(encoding="utf-8") for path in present))
