"""A posterior in plain words."""

from typing import TYPE_CHECKING

from bayes_pp.events.station import HOURS, describe
from bayes_pp.wording import clock, plural

if TYPE_CHECKING:
    from bayes_pp.posterior.posterior import Posterior


def headline(posterior: "Posterior") -> list[str]:
    """What was sampled, and whether to trust it."""
    events, settings, found = posterior.events, posterior.settings, posterior.diagnostics
    verdict = (
        f"Converged: no divergences, the chains agree (R-hat at most {found.r_hat:.3f}), and the "
        f"draws are worth at least {int(found.ess):,} independent ones (ESS)."
    )
    return [
        f"{describe(events)}: {plural(events.n_events, 'event')} over "
        f"{plural(events.n_days, 'day')}, {plural(posterior.spec.n_components, 'component')}, "
        f"{plural(settings.chains, 'chain')} of {plural(settings.draws, 'draw')}.",
        verdict if posterior.converged else f"NOT CONVERGED: {posterior.message}",
    ]


def summary_lines(posterior: "Posterior", start: float | None, end: float | None) -> list[str]:
    """`Posterior.summary` in words."""
    table = posterior.summary(start, end)
    time = clock if posterior.events.interval == HOURS else "{:.3g}".format
    low, high = posterior._window(start, end)
    window = f"from {time(low)} to {time(high)}"
    styles = {
        "peak_time": (f"Busiest time {window}", time),
        "expected": (f"Trips {window} on the average day", "{:,.2f}".format),
        "predicted": (f"Trips {window} on one unseen day", "{:,.0f}".format),
        "mean_penalty": ("Learned mean penalty", "{:.2g}".format),
        "component_penalty": ("Learned component penalty", "{:.2g}".format),
    }
    for k in posterior._numbers:
        styles[f"variance_share_{k}"] = (f"Component {k}'s share of variance", "{:.1%}".format)
    lines = ["Medians, with 90% intervals:"]
    for name, lower, median, upper in table.itertuples():
        label, style = styles[name]
        lines.append(f"  {label}: {style(median)} ({style(lower)} to {style(upper)})")
    return lines
