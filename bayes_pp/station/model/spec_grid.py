"""Grids of specifications, for cross-validation and for comparing posteriors."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import product
from typing import Any

from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.events.station import HOURS
from bayes_pp.station.model.spec import PENALTY_POWERS, Spec, for_interval, learns_penalties

# The settings that have an order, and the least value of each.
ORDERED = {"n_components": 0, "n_knots": 1, "mean_penalty": 0, "component_penalty": 0}


def spec_grid(base: Spec, **values: Sequence[Any] | None) -> list[Spec]:
    """Every combination of the values given. A setting without any keeps that of `base`.

    A grid that gives a penalty holds the penalties, since learned ones would forget its values.
    """
    axes = {name: sorted(set(options)) for name, options in values.items() if options}
    if base.learn_penalties and axes.keys() & PENALTY_POWERS:
        base = replace(base, learn_penalties=False)
    return [replace(base, **dict(zip(axes, row, strict=True))) for row in product(*axes.values())]


def labelled(
    specs: Iterable[Spec] | Mapping[str, Spec], interval: tuple[float, float] = HOURS
) -> dict[str, Spec]:
    """A mapping as it is, or each distinct spec under the settings that set it apart."""
    given = list(specs.values() if isinstance(specs, Mapping) else specs) if _many(specs) else []
    if not given or not all(isinstance(spec, Spec) for spec in given):
        raise BayesPPError("specs must be a list of bp.Spec, or a dict of label to bp.Spec.")
    given = [for_interval(spec, interval) for spec in given]
    _warn_of_learned_alike(given)
    if isinstance(specs, Mapping):
        return dict(zip(map(str, specs), given, strict=True))
    names = [f.name for f in fields(Spec) if len({_setting(s, f.name) for s in given}) > 1]
    return {settings_text(spec, names or ["n_components"]): spec for spec in given}


def settings_text(spec: Spec, names: Iterable[str]) -> str:
    values = {name: _setting(spec, name) for name in names}
    return ", ".join(
        f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in values.items()
    )


def edge_notes(best: Spec, specs: Iterable[Spec]) -> list[str]:
    """A sentence for each setting whose best value is the grid's first or last."""
    notes, tried = [], list(specs)
    for name, least in ORDERED.items():
        value, values = getattr(best, name), {getattr(spec, name) for spec in tried}
        if name in PENALTY_POWERS and learns_penalties(best):
            continue
        if len(values) > 1 and (value == max(values) or least < value == min(values)):
            side = "larger" if value == max(values) else "smaller"
            notes.append(f"The best {name}, {value:g}, is on the grid's edge: try {side} values.")
    return notes


def _setting(spec: Spec, name: str) -> Any:
    return learns_penalties(spec) if name == "learn_penalties" else getattr(spec, name)


def _warn_of_learned_alike(specs: Iterable[Spec]) -> None:
    learned = set(filter(learns_penalties, specs))
    models = {replace(spec, mean_penalty=1, component_penalty=1) for spec in learned}
    if len(models) < len(learned):
        warnings.warn(
            "Some of these specs differ only in penalties that they go on to learn, so their "
            "order is mostly noise. To compare the penalties, give learn_penalties=False.",
            BayesPPWarning,
            stacklevel=4,
        )


def _many(specs: object) -> bool:
    return isinstance(specs, Iterable) and not isinstance(specs, str)
