"""A posterior in plain words."""

from bayes_pp.events.station import HOURS
from bayes_pp.station.posterior.posterior import Posterior, draws_of, to_record
from bayes_pp.wording import clock


def summary_lines(posterior: Posterior, start: float | None, end: float | None) -> list[str]:
    """`Posterior.summary` in words."""
    table = posterior.summary(start, end)
    time = clock if posterior.events.interval == HOURS else "{:.3g}".format
    low, high = draws_of(posterior).basis.window(start, end)
    window = f"from {time(low)} to {time(high)}"
    styles = {
        "peak_time": (f"Busiest time {window}", time),
        "expected": (f"Trips {window} on the average day that was seen", "{:,.2f}".format),
        "predicted": (f"Trips {window} on one unseen day", "{:,.0f}".format),
        "mean_penalty": ("Learned mean penalty", "{:.2g}".format),
        "component_penalty": ("Learned component penalty", "{:.2g}".format),
    }
    for k in range(1, posterior.spec.n_components + 1):
        styles[f"variance_share_{k}"] = (f"Component {k}'s share of variance", "{:.1%}".format)
    lines = ["Medians, with 90% intervals:"]
    for name, lower, median, upper in table.itertuples():
        label, style = styles[name]
        lines.append(f"  {label}: {style(median)} ({style(lower)} to {style(upper)})")
    return lines


def effect_lines(posterior: Posterior) -> list[str]:
    """`Posterior.effects` in words, if there are any."""
    if "multiplier" not in to_record(posterior):
        return []
    return [
        "The covariates multiply a day's trips by:",
        *(
            f"  {name}: {median:.2f} ({lower:.2f} to {upper:.2f}), comparing {compares}"
            for name, median, lower, upper, compares in posterior.effects().itertuples()
        ),
    ]
