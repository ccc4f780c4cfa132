"""Everything that differs between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr


class Loo(NamedTuple):
    """Leave-one-day-out results, as plain arrays that a worker can send."""

    elpd: np.ndarray  # day
    pareto_k: np.ndarray  # day
    p: np.ndarray  # the effective number of parameters
    good_k: np.ndarray  # the largest Pareto k that this many draws can be trusted with


def arviz() -> Any:
    """ArviZ, which should be loaded this way before PyMC or nutpie loads it."""
    # Once a day 0.23 announces its successor, and notes that in a file which workers race to write.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return import_module("arviz")
        except FileNotFoundError:
            return import_module("arviz")


def _is_old() -> bool:
    return bool(arviz().__version__.startswith("0."))


def as_idata(tree: xr.DataTree) -> Any:
    return arviz().InferenceData.from_datatree(tree) if _is_old() else tree


def as_tree(idata: Any) -> xr.DataTree:
    return idata if isinstance(idata, xr.DataTree) else idata.to_datatree()


def set_groups(idata: Any, groups: Mapping[str, xr.Dataset]) -> None:
    """Add or replace groups in place."""
    for name, dataset in groups.items():
        if isinstance(idata, xr.DataTree):
            idata[name] = dataset
        elif name in idata.groups():
            setattr(idata, name, dataset)
        else:
            idata.add_groups({name: dataset})


def loo(tree: xr.DataTree, relative_ess: float) -> Loo:
    with warnings.catch_warnings():
        # The caller reports high Pareto k in its own words.
        warnings.simplefilter("ignore")
        result = arviz().loo(as_idata(tree), pointwise=True, reff=relative_ess)
    elpd, p = (result.loo_i, result.p_loo) if _is_old() else (result.elpd_i, result.p)
    return Loo(elpd.to_numpy(), result.pareto_k.to_numpy(), np.array(p), np.array(result.good_k))


def compare(results: Mapping[str, Loo]) -> pd.DataFrame:
    """ArviZ's table under ArviZ 1's column names and signs, unrounded."""
    # Stacking exponentiates each day's value. Taking away the day's best changes no difference.
    best = np.max([result.elpd for result in results.values()], axis=0)
    data = {name: _elpd_data(result, best) for name, result in results.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if _is_old():
            table = arviz().compare(data, ic="loo", method="stacking", scale="log")
            table = table.rename(columns={"elpd_loo": "elpd", "p_loo": "p"})
        else:
            table = arviz().compare(data, method="stacking", round_to="none")
    table["elpd_diff"] = table["elpd"] - table["elpd"].max()
    return pd.DataFrame(table[["rank", "elpd", "se", "elpd_diff", "dse", "p", "weight"]])


def plottable(table: pd.DataFrame) -> pd.DataFrame:
    """A comparison with the columns that ArviZ 0.23's `plot_compare` looks for, on either line."""
    return table.assign(elpd_loo=table["elpd"], p_loo=table["p"], scale="log")


def _elpd_data(result: Loo, offset: np.ndarray) -> Any:
    days, total = len(result.elpd), float(result.elpd.sum())
    pointwise = xr.DataArray(result.elpd - offset, dims="day")
    fields = {
        "se": float(np.sqrt(days * result.elpd.var())),
        "n_samples": 0,
        "n_data_points": days,
        "warning": False,
        "scale": "log",
        "good_k": float(result.good_k),
        "pareto_k": xr.DataArray(result.pareto_k, dims="left_out"),
    }
    if _is_old():
        named = {"elpd_loo": total, "p_loo": float(result.p), "loo_i": pointwise, **fields}
        return arviz().ELPDData(list(named.values()), list(named))
    utils = import_module("arviz_stats.utils")
    fields |= {"elpd": total, "p": float(result.p), "elpd_i": pointwise}
    if hasattr(utils, "ELPDDataLOO"):
        return utils.ELPDDataLOO(**fields)
    return utils.ELPDData(kind="loo", **fields)


def uncompiled() -> Any:
    """The PyTensor mode that runs a graph in NumPy as it stands."""
    from pytensor.compile.mode import Mode

    # This rewrite makes products of three or more factors, which PyTensor 2 runs by the element.
    return Mode("py", "fast_compile").excluding("local_mul_canonizer")


def python_op(function: Any) -> Any:
    """A PyTensor operation from a vector to ``function``'s value and gradient there."""
    import pytensor.tensor as pt
    from pytensor.graph import Op

    def perform(_: Any, node: Any, inputs: Any, outputs: Any) -> None:
        value, gradient = function(np.array(inputs[0]))
        outputs[0][0], outputs[1][0] = np.array(value), gradient

    def pullback(_: Any, inputs: Any, outputs: Any, slopes: Any) -> list[Any]:
        return [slopes[0] * outputs[1]]

    members = {
        "itypes": [pt.dvector],
        "otypes": [pt.dscalar, pt.dvector],
        "perform": perform,
        "pullback" if hasattr(Op, "pullback") else "L_op": pullback,
    }
    return type(Op)("LogDensity", (Op,), members)()
