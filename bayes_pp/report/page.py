"""Put the text, the data, the script and the charting library into one file."""

import re
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs
from scipy.special import ndtri

from bayes_pp import __version__
from bayes_pp.events.station import HOURS
from bayes_pp.model.spec import estimator_of
from bayes_pp.network.correlation import pair_data
from bayes_pp.network.profiles import DISSOLVED, STABLE, baseline_densities
from bayes_pp.plots import colours, geometry
from bayes_pp.plots.axes import rate_label
from bayes_pp.report import network_data, posterior_data, station_data, text
from bayes_pp.results.advice import NOISY_RATE
from bayes_pp.results.analysis import Results
from bayes_pp.wording import plural

# One scope, in this order: each may use what those before it define.
SCRIPTS = "data wording charts curves map station components uncertainty network table main"
STYLES = "page parts media"


def report_bytes(results: Results, *, progress: bool = True) -> bytes:
    """The content of report.html."""
    data = _data(results, progress)
    stations, cards = data["stations"], text.cluster_cards(results)
    page = _environment().get_template("page.html")
    return page.render(
        data=data,
        version=__version__,
        source=results.events.provenance,
        spec=results.network.spec,
        estimator=estimator_of(results.network.spec),
        clusters=results.clusters,
        settings=pair_data(results.correlations).settings,
        names=dict(zip(stations["id"], stations["name"], strict=True)),
        sentences=text.sentences(results, cards),
        cards=cards,
        leading=text.LEADING,
        left_out=text.left_out(results),
        located=any(east is not None for east in stations["east"]),
        marks={"stable": STABLE, "dissolved": DISSOLVED},
        sampled=list(dict(data["posteriors"] + data["comparisons"])),
        level=f"{posterior_data.LEVEL:.0%}",
        most_in_full=posterior_data.MOST_IN_FULL,
        style=_assets(STYLES, "css"),
        library=Markup(get_plotlyjs()),
        script=_assets(SCRIPTS, "js"),
    ).encode(errors="replace")


def _data(results: Results, progress: bool) -> dict[str, Any]:
    events = results.events
    return {
        "interval": events.interval,
        "onClock": events.interval == HOURS,
        "rateLabel": rate_label(events.interval),
        "days": list(events.days.astype(str)),
        "dated": isinstance(events.days, pd.DatetimeIndex),
        "points": station_data.POINTS,
        "ticks": station_data.TICKS,
        "effectSds": geometry.EFFECT_SDS,
        "fewestTripsADay": NOISY_RATE,
        "colours": {name.lower(): value for name, value in vars(colours).items() if name.isupper()},
        "colouredClusters": geometry.coloured_clusters(results.clusters),
        "cut": results.clusters.distance,
        "rhoSteps": network_data.RHO_STEPS,
        "stations": network_data.station_columns(results, baseline_densities(results.network)),
        "network": network_data.network_arrays(results),
        "areas": network_data.areas(results),
        "distance": network_data.distance_summary(results),
        "level": posterior_data.LEVEL,
        "reach": float(ndtri((1 + posterior_data.LEVEL) / 2)),
        "posteriors": posterior_data.posteriors_data(results, progress),
        "comparisons": posterior_data.comparisons_data(results),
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
    environment.filters.update(plural=plural, number="{:,}".format, flags=_flags)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _flags(sentence: str) -> Markup:
    """Set the command's options apart from the words around them."""
    return Markup(re.sub(r"(?<!\S)--[a-z-]+", r"<code>\g<0></code>", str(escape(sentence))))


def _assets(names: str, suffix: str) -> Markup:
    paths = (files("bayes_pp.report") / "assets" / f"{name}.{suffix}" for name in names.split())
    return Markup("\n".join(path.read_text(encoding="utf-8") for path in paths))
