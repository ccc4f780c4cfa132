"""Tables that rank models by their leave-one-day-out scores, at one station or at many."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.events.calendar import week_numbers
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.spec import Spec
from bayes_pp.station.model.spec_grid import edge_notes
from bayes_pp.station.posterior.groups import PENALTIES
from bayes_pp.wording import listed, plural

# ArviZ's limit on Pareto k rises with the draws, and reaches this at about 2,200.
BEST_GOOD_K = 0.7
# A difference is noise within this many standard errors, or below NEGLIGIBLE, where the standard
# error itself cannot be trusted.
STANDARD_ERRORS, NEGLIGIBLE = 2, 4.0
# With fewer weeks, a standard error over them is too rough, and days are the units.
LEAST_WEEKS = 10
# Among many stations a few always misbehave. Up to this share, that is a note and not a warning.
TOLERATED_SHARE = 0.05

# By label, each model's `compat.Loo` fields and its `facts`.
Scores = Mapping[str, Record]


def station_table(scored: Scores, failed: Iterable[str] = ()) -> pd.DataFrame:
    facts = _facts(scored)
    table, cautions = _table({k: _loo(each) for k, each in scored.items()}, facts), [*failed]
    if unsettled := list(table.index[~table["converged"]]):
        cautions.append(
            f"The ranking is unreliable, because {_quoted(unsettled)} did not converge. "
            f'For "{unsettled[0]}": {facts[unsettled[0]]["message"]}'
        )
    if len(high := table[table["high_k"] > 0]):
        limit, n_days = high["good_k"].min(), len(scored[high.index[0]]["elpd"])
        cautions.append(
            f"Pareto k is over {limit:.2g} on up to {high['high_k'].max():,} of "
            f"{plural(n_days, 'day')} for {_quoted(high.index)}, so those days' "
            "scores may be too kind. If the ranking is close, "
            f"{'take more draws, or ' if limit < BEST_GOOD_K else ''}check it by cross-validation."
        )
    notes = [_verdict(table), *_grid_notes(table, facts), *cautions]
    table.attrs = {"notes": notes, "cautions": cautions}
    return table


def network_table(
    stations: Mapping[str, StationEvents], scored: Mapping[str, Scores], failed: Mapping[str, str]
) -> pd.DataFrame:
    """`scored` holds the stations at which every model was sampled, and `failed` the others."""
    left_out = [f"Station {station}: {reason}" for station, reason in failed.items()][:1]
    if not scored:
        raise BayesPPError(f"No station could be sampled under every model. {left_out[0]}")
    ids = sorted(scored, key=lambda station: stations[station].counts.mean())
    by_station, labels = [_facts(scored[station]) for station in ids], list(scored[ids[0]])
    # Stations share their weather, and so do neighbouring days, so neither is an independent unit.
    day, days = pd.factorize(stations[ids[0]].days.append([stations[i].days for i in ids[1:]]))
    weeks = week_numbers(days)
    by_week = days.dtype.kind == "M" and weeks.max() + 1 >= LEAST_WEEKS
    unit = weeks[day] if by_week else day
    owner = np.repeat(np.arange(len(ids)), [stations[station].n_days for station in ids])
    joined = {
        label: [
            np.hstack(each) for each in zip(*(_loo(scored[i][label]) for i in ids), strict=True)
        ]
        for label in labels
    }
    facts = {label: _typical([each[label] for each in by_station]) for label in labels}

    def among(kept: np.ndarray) -> pd.DataFrame:
        results = {}
        for label, (elpd, pareto_k, p, good_k) in joined.items():
            sums = np.bincount(np.unique(unit[kept], return_inverse=True)[1], elpd[kept])
            results[label] = compat.Loo(sums, pareto_k[kept], p.sum(), good_k.min())
        return _table(results, facts)

    table = among(owner >= 0)
    totals = pd.DataFrame({label: np.bincount(owner, joined[label][0]) for label in labels})
    table["wins"] = totals.idxmax(axis=1).value_counts().reindex(table.index, fill_value=0)
    notes = [
        _verdict(table),
        f"It ranks first at {table['wins'].iloc[0]:,} of {plural(len(ids), 'station')}. The "
        f"standard errors are over {plural(unit.max() + 1, 'week' if by_week else 'day')}, which "
        "the stations share.",
    ]
    if half := len(ids) // 2:
        quiet, busy = among(owner < half), among(owner >= half)
        table["elpd_diff_quiet"], table["elpd_diff_busy"] = quiet["elpd_diff"], busy["elpd_diff"]
        notes.append(_halves_note(quiet, busy, stations[ids[half]].counts.mean()))
    unsettled = sum(any(each["message"] for each in known.values()) for known in by_station)
    doubts = {
        f"{plural(len(failed), 'station')} could not be sampled under every model, and "
        f"{'is' if len(failed) == 1 else 'are'} left out. {''.join(left_out)}": 1.0 * bool(failed),
        f"At {unsettled:,} of {plural(len(ids), 'station')}, some model did not converge.": (
            unsettled / len(ids)
        ),
        f"Pareto k is high on up to {table['high_k'].max():,} of the stations' "
        f"{plural(len(day), 'day')}, whose scores may be too kind.": table["high_k"].max()
        / len(day),
    }
    notes += [*_grid_notes(table, facts), *(text for text, share in doubts.items() if share)]
    cautions = [text for text, share in doubts.items() if share > TOLERATED_SHARE]
    table.attrs = {"notes": notes, "cautions": cautions, "stations": len(ids)}
    return table


def _loo(record: Record) -> compat.Loo:
    return compat.Loo(*(record[name] for name in compat.Loo._fields))


def _facts(scored: Scores) -> dict[str, Any]:
    facts = {label: json.loads(str(record["facts"])) for label, record in scored.items()}
    if len(effects := {each["design_effect"]: label for label, each in facts.items()}) > 1:
        (one, first), (other, second) = list(effects.items())[:2]
        raise BayesPPError(
            f'"{first}" has a design effect of {one:g}, and "{second}" of {other:g}. Their '
            "log-likelihoods are then on different scales. Give every spec the same design_effect."
        )
    return facts


def _typical(facts: list[dict[str, Any]]) -> dict[str, Any]:
    """One model's facts over the stations, at which learned settings differ."""
    settings = pd.DataFrame([each["settings"] for each in facts])
    middle = {name: x.quantile(interpolation="lower").item() for name, x in settings.items()}
    unsettled = np.mean([bool(each["message"]) for each in facts]) > TOLERATED_SHARE
    return facts[0] | {"settings": middle, "message": unsettled}


def _table(results: Mapping[str, compat.Loo], facts: Mapping[str, Any]) -> pd.DataFrame:
    table = compat.compare(results).rename_axis("model")
    ranked = [results[label] for label in table.index]
    # A k that could not be estimated counts as high.
    table["high_k"] = [int((~(each.pareto_k <= each.good_k)).sum()) for each in ranked]
    table["within_noise"] = -table["elpd_diff"] <= (STANDARD_ERRORS * table["dse"]).clip(NEGLIGIBLE)
    table["converged"] = [not facts[label]["message"] for label in table.index]
    table = table.join(pd.DataFrame([facts[i]["settings"] for i in table.index], table.index))
    table["good_k"] = [float(each.good_k) for each in ranked]
    return compat.plottable(table)


def _verdict(table: pd.DataFrame) -> str:
    best, others = table.index[0], table.iloc[1:]
    if others["within_noise"].any():
        return (
            f'"{best}" ranks first, but its lead over '
            f"{_quoted(others.index[others['within_noise']])} is within noise."
        )
    return (
        f'"{best}" predicts best: it leads "{others.index[0]}" by '
        f"{-others['elpd_diff'].iloc[0]:.1f}, with a standard error of {others['dse'].iloc[0]:.1f}."
    )


def _halves_note(quiet: pd.DataFrame, busy: pd.DataFrame, rate: float) -> str:
    halves = f"The quieter half of the stations, with under {rate:.3g} events a day,"
    if both := list(quiet.index[quiet["within_noise"] & busy["within_noise"].reindex(quiet.index)]):
        return f'{halves} and the busier half agree: "{both[0]}" is best or within noise for both.'
    return (
        f'{halves} wants "{quiet.index[0]}", and the busier half wants "{busy.index[0]}". No one '
        "model is within noise of the best for both."
    )


def _grid_notes(table: pd.DataFrame, facts: Mapping[str, Any]) -> list[str]:
    """Learned penalties are no points of a grid, so then only the sizes can be on its edge."""
    ranked = [facts[label] for label in table.index]
    fixed = dict.fromkeys(PENALTIES, 1.0) if any(each["learned"] for each in ranked) else {}
    specs = [Spec(**each["settings"] | fixed, basis=each["basis"]) for each in ranked]
    notes = edge_notes(specs[0], specs)
    if differ_in_the_mean(specs) and any(each["fine_scale"] for each in ranked):
        notes.append(
            "The fine scale makes up for a mean curve that is too stiff, and only posteriors have "
            "it. To choose a mean for point estimates, compare specs with fine_scale=False."
        )
    return notes


def differ_in_the_mean(specs: Iterable[Spec]) -> bool:
    return len({(spec.mean_penalty, spec.n_knots) for spec in specs}) > 1


def _quoted(labels: Iterable[str]) -> str:
    names = [f'"{label}"' for label in labels]
    if len(names) > 3:
        names[2:] = [f"{len(names) - 2} others"]
    return listed(names)
