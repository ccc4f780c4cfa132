"""Put the text, the data, the script and the charting library into one file."""

from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from bayes_pp import __version__
from bayes_pp.events.station import HOURS
from bayes_pp.network.profiles import DISSOLVED, STABLE, baseline_densities
from bayes_pp.plots import colours, geometry
from bayes_pp.plots.axes import rate_label
from bayes_pp.plots.station import EFFECT_SDS
from bayes_pp.report import network_data, station_data, text
from bayes_pp.results.analysis import Results
from bayes_pp.wording import plural

# One scope, in this order: each may use what those before it define.
SCRIPTS = ("data", "wording", "charts", "curves", "map", "station", "network", "table", "main")


def report_bytes(results: Results) -> bytes:
    """The content of report.html."""
    data = _data(results)
    stations = data["stations"]
    page = _environment().get_template("page.html")
    return page.render(
        data=data,
        version=__version__,
        source=results.events.provenance,
        spec=results.network.spec,
        clusters=results.clusters,
        settings=results.correlations._settings,
        names=dict(zip(stations["id"], stations["name"], strict=True)),
        opening=text.opening(results),
        cards=text.cluster_cards(results),
        left_out=text.left_out(results),
        located=any(east is not None for east in stations["east"]),
        marks={"stable": STABLE, "dissolved": DISSOLVED},
        style=_asset("style.css"),
        library=Markup(get_plotlyjs()),
        script=Markup("\n").join(_asset(f"{name}.js") for name in SCRIPTS),
    ).encode(errors="replace")


def _data(results: Results) -> dict[str, Any]:
    events = results.events
    return {
        "interval": events.interval,
        "onClock": events.interval == HOURS,
        "rateLabel": rate_label(events.interval),
        "days": list(events.days.astype(str)),
        "dated": isinstance(events.days, pd.DatetimeIndex),
        "points": station_data.POINTS,
        "ticks": station_data.TICKS,
        "effectSds": EFFECT_SDS,
        "fewestTripsADay": text.FEWEST_TRIPS_A_DAY,
        "estimator": results.network.spec.estimator,
        "colours": {name.lower(): value for name, value in vars(colours).items() if name.isupper()},
        "colouredClusters": geometry.coloured_clusters(results.clusters),
        "cut": results.clusters.distance,
        "rhoSteps": network_data.RHO_STEPS,
        "stations": network_data.station_columns(results, baseline_densities(results.network)),
        "network": network_data.network_arrays(results),
        "distance": network_data.distance_summary(results),
        **station_data.fits_data(results),
    }


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_pp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(plural=plural, number="{:,}".format)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _asset(name: str) -> Markup:
    return Markup((files("bayes_pp.report") / "assets" / name).read_text(encoding="utf-8"))
