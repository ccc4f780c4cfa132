"""Grids of specifications, for cross-validation and for comparing posteriors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import product
from typing import Any

from bayes_pp.errors import BayesPPError
from bayes_pp.events.station import HOURS
from bayes_pp.station.model.spec import Spec, for_interval

# The settings that have an order, and the least value of each.
ORDERED = {"n_components": 0, "n_knots": 1, "mean_penalty": 0, "component_penalty": 0}


def spec_grid(base: Spec, **values: Sequence[Any] | None) -> list[Spec]:
    """Every combination of the values given. A setting without any keeps that of `base`."""
    axes = {name: sorted(set(options)) for name, options in values.items() if options}
    return [replace(base, **dict(zip(axes, row, strict=True))) for row in product(*axes.values())]


def labelled(
    specs: Iterable[Spec] | Mapping[str, Spec], interval: tuple[float, float] = HOURS
) -> dict[str, Spec]:
    """A mapping as it is, or each distinct spec under the settings that set it apart."""
    given = list(specs.values() if isinstance(specs, Mapping) else specs) if _many(specs) else []
    if not given or not all(isinstance(spec, Spec) for spec in given):
        raise BayesPPError("specs must be a list of bp.Spec, or a dict of label to bp.Spec.")
    given = [for_interval(spec, interval) for spec in given]
    if isinstance(specs, Mapping):
        return dict(zip(map(str, specs), given, strict=True))
    names = [f.name for f in fields(Spec) if len({getattr(s, f.name) for s in given}) > 1]
    return {settings_text(spec, names or ["n_components"]): spec for spec in given}


def settings_text(spec: Spec, names: Iterable[str]) -> str:
    values = {name: getattr(spec, name) for name in names}
    return ", ".join(
        f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in values.items()
    )


def edge_notes(best: Spec, specs: Iterable[Spec]) -> list[str]:
    """A sentence for each setting whose best value is the grid's first or last."""
    notes, tried = [], list(specs)
    for name, least in ORDERED.items():
        value, values = getattr(best, name), {getattr(spec, name) for spec in tried}
        if len(values) > 1 and (value == max(values) or least < value == min(values)):
            side = "larger" if value == max(values) else "smaller"
            notes.append(f"The best {name}, {value:g}, is on the grid's edge: try {side} values.")
    return notes


def _many(specs: object) -> bool:
    return isinstance(specs, Iterable) and not isinstance(specs, str)
