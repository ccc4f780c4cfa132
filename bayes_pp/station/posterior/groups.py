"""A posterior's arrays in ArviZ's groups, beside whatever else the user keeps there."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_pp import __version__
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.record import Record
from bayes_pp.station.posterior.settings import STATISTICS

# By group, the variables that are not this package's own.
Groups = Mapping[str, xr.Dataset]

# Version 2 has covariates or a changed model. Version 3 has the fine scale, groups and learned
# sizes, or says that it has not. An earlier reader would silently ignore each.
FORMAT_VERSION = 3
DRAW = ("chain", "draw")
# The arrays of a record that go in the posterior group, with their other dimensions.
PARAMETERS = {
    "mean": ("function",),
    "components": ("function", "component"),
    "score_sd": ("component",),
    "scores": ("day", "component"),
    "expected": ("day",),
    "mean_penalty": (),
    "component_penalty": (),
    "log_penalty_factor": ("penalty",),
    "fine_effects": ("hat",),
    "standard_fine_effects": ("hat",),
    "log_fine_sd": (),
    "loading_variance": ("component",),
    "term": ("day", "function"),
    "loadings": ("function", "component"),
    "standard_scores": ("day", "component"),
    "persistence": ("component",),
    "autocorrelation": ("component",),
    "standard_effects": ("column", "component"),
    "log_effect_size": ("group", "component"),
    "score_effects": ("column", "component"),
    "effect_curve": ("effect", "function"),
    "multiplier": ("effect",),
}
PENALTIES = ("mean_penalty", "component_penalty")
CONSTANTS = {
    "reference_log_likelihood": ("day",),
    "design_matrix": ("day", "column"),
    "linked": ("day",),
}


def description_of(record: Record) -> dict[str, Any]:
    return dict(json.loads(str(record["description"])))


def is_plain(described: Mapping[str, Any]) -> bool:
    """Whether the draws are `sample`'s, without covariates."""
    return not (described.get("covariates") or described.get("from_pymc"))


def format_version(described: Mapping[str, Any]) -> int:
    """A posterior that an earlier release drew is saved again as it was."""
    return FORMAT_VERSION if "design_effect" in described else 1 if is_plain(described) else 2


def with_free_variables(record: Record) -> Record:
    """With the PyMC model's free variables that follow from the others.

    No curve changes when the plain model's loadings turn, so they are given along the principal
    axes. There they are identified, and R-hat means something.
    """
    described, added = description_of(record), {}
    if described.get("from_pymc") or "mean" not in record:
        return record
    if is_plain(described):
        sizes = record["score_sd"][:, :, None]
        added["loadings"] = record["components"] * sizes
        added["standard_scores"] = record["scores"] / sizes
    if "fine_effects" in record:
        sd = np.exp(record["log_fine_sd"])[..., None]
        added["standard_fine_effects"] = record["fine_effects"] / sd
    if "mean_penalty" in record:
        given, ones = described["spec"], np.ones_like(record["mean_penalty"])
        factors = [record[name] / given[name] if name in record else ones for name in PENALTIES]
        added["log_penalty_factor"] = np.log(np.dstack(factors))
    return added | record


def own_groups(events: StationEvents, record: Record) -> dict[str, xr.Dataset]:
    described, record = description_of(record), with_free_variables(record)
    renamed = described.get("renamed", {})
    # As bytes, because an id may hold characters that an HDF5 string cannot.
    identity = np.frombuffer(events.station.encode(errors="surrogatepass"), np.uint8)
    groups: dict[str, dict[str, Any]] = {
        # ArviZ cannot summarise an empty variable, which a model without components has.
        "posterior": {
            renamed.get(name, name): ((*DRAW, *dims), record[name])
            for name, dims in PARAMETERS.items()
            if name in record and record[name].size
        },
        "sample_stats": {name: (DRAW, record[name]) for name in STATISTICS if name in record},
        "log_likelihood": {},
        "observed_data": {"events": (("day",), events.counts)},
        "constant_data": {
            "times": (("event",), events.times),
            "interval": (("end",), np.array(events.interval)),
            "station_utf8": ("byte", identity),
            **{
                name: (dims, record[name])
                for name, dims in CONSTANTS.items()
                if name in record and record[name].size
            },
        },
    }
    if "log_likelihood" in record:
        values = record["log_likelihood"].astype(float)
        groups["log_likelihood"]["events"] = ((*DRAW, "day"), values)
    if "mean" not in record:
        groups["posterior"] = {
            "approximation": ("value", record["approximation"]),
            "approximation_shapes": ((), record["approximation_shapes"]),
        }
    if events.exposure is not None:
        groups["constant_data"]["exposure"] = (("spell", "spell_field"), events.exposure.to_array())
    datasets = {name: labelled(found, events, record) for name, found in groups.items() if found}
    datasets["posterior"].attrs = {
        "format_version": format_version(described),
        "written_by": f"bayes-pp {__version__}",
        "description": str(record["description"]),
        "own_variables": json.dumps({name: list(found) for name, found in groups.items()}),
    }
    return datasets


def labelled(variables: Mapping[str, Any], events: StationEvents, record: Record) -> xr.Dataset:
    """With the coordinates that the PyMC model has."""
    dataset = xr.Dataset(variables)
    labels = {
        **{
            dim: np.arange(dataset.sizes.get(dim, 0))
            for dim in (*DRAW, "function", "hat", "column")
        },
        "penalty": ["mean", "component"],
        "day": events.days.to_numpy(),
        "component": np.arange(1, dataset.sizes.get("component", 0) + 1),
        **description_of(record).get("labels", {}),
    }
    return dataset.assign_coords({dim: labels[dim] for dim in labels if dim in dataset.dims})


def as_tree(events: StationEvents, record: Record, others: Groups | None = None) -> xr.DataTree:
    """Where a name is both ours and the user's, ours stands."""
    groups = own_groups(events, record)
    for name, added in without(others or {}, groups).items():
        if name in groups:
            own = groups[name]
            added = own.assign(added.data_vars).assign_attrs(added.attrs | own.attrs)
        groups[name] = added
    return xr.DataTree.from_dict(groups)


def renamed_for_arviz(groups: Groups) -> xr.DataTree:
    names = {"component": "k", "group": "effect_group"}
    return xr.DataTree.from_dict(
        {
            name: found.rename({old: new for old, new in names.items() if old in found.dims})
            for name, found in groups.items()
        }
    )


def groups_of(tree: xr.DataTree) -> Groups:
    nodes = (node for node in tree.descendants if node.has_data)
    return {node.relative_to(tree): node.to_dataset(inherit=False) for node in nodes}


def without(groups: Groups, names: Mapping[str, Any]) -> Groups:
    """The groups that still hold something, once these variables of each are taken out."""
    rest = {}
    for group, found in groups.items():
        if kept := [name for name in found.data_vars if name not in names.get(group, ())]:
            rest[group] = found[kept]
    return rest
