"""Run NUTS on the fast log-density, with nutpie or with PyMC's own sampler."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from bayes_pp.mcmc.settings import STATISTICS, Settings
from bayes_pp.mcmc.start import jittered
from bayes_pp.pymc_models import compat

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
# The positions (chain x draw x coordinate), and statistics (chain x draw) under ArviZ's names.
Chains = tuple[np.ndarray, dict[str, np.ndarray]]

NUTPIE_NAMES = {"lp": "logp", "tree_depth": "depth", "acceptance_rate": "mean_tree_accept"}


def run_chains(
    density: Density, mode: np.ndarray, settings: Settings, cores: int, progress: bool
) -> Chains:
    """Each chain has its own seed, so `cores` changes no draw."""
    compat.arviz()
    seed = int(np.random.default_rng(settings.seed).integers(2**63))
    run = _nutpie if settings.sampler == "nutpie" else _pymc
    return run(density, mode, settings, seed, min(cores, settings.chains), progress)


def _nutpie(
    density: Density, mode: np.ndarray, settings: Settings, seed: int, cores: int, progress: bool
) -> Chains:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    model = from_pyfunc(
        len(mode),
        lambda: density,
        lambda *_: lambda position: {"position": position.copy()},
        [np.dtype(float)],
        [mode.shape],
        ["position"],
        make_initial_point_fn=partial(jittered, mode),
    )
    # A blocking call would swallow Ctrl-C, and return the chains cut short.
    running = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=cores,
        seed=seed,
        target_accept=settings.target_accept,
        save_warmup=False,
        progress_bar=progress,
        blocking=False,
    )
    try:
        trace = running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise
    statistics = {
        name: trace.sample_stats[NUTPIE_NAMES.get(name, name)].to_numpy() for name in STATISTICS
    }
    return trace.posterior["position"].to_numpy(), statistics


def _pymc(
    density: Density, mode: np.ndarray, settings: Settings, seed: int, cores: int, progress: bool
) -> Chains:
    import pymc as pm
    import pytensor
    from pytensor.compile.mode import Mode

    # The graph is one call to compiled code, so PyTensor has nothing to build and no lock to take.
    with (
        pytensor.config.change_flags(mode=Mode("py", "fast_compile")),
        _quiet(),
        pm.Model(model=None),
    ):
        position = pm.Flat("position", shape=len(mode))
        pm.Potential("density", compat.python_op(density)(position)[0])
        trace = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=cores,
            random_seed=seed,
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals=[{"position": jittered(mode, seed + i)} for i in range(settings.chains)],
            target_accept=settings.target_accept,
            progressbar=progress,
            compute_convergence_checks=False,
            blas_cores=cores,
            compile_kwargs={"mode": Mode("py", "fast_compile")},
        )
    statistics = {name: trace.sample_stats[name].to_numpy() for name in STATISTICS}
    return trace.posterior["position"].to_numpy(), statistics


@contextmanager
def _quiet() -> Iterator[None]:
    """PyMC's log would speak of a variable that users never see."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
