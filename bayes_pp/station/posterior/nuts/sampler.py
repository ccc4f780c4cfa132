"""Run NUTS on the fast log-density, with nutpie or with PyMC's own sampler."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from bayes_pp.errors import BayesPPError
from bayes_pp.parallel.tasks import Failure, run_tasks
from bayes_pp.station.density.start import jittered
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.posterior.settings import STATISTICS, SamplerSettings

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
# The positions (chain x draw x coordinate), and statistics (chain x draw) under ArviZ's names.
Chains = tuple[np.ndarray, dict[str, np.ndarray]]

NUTPIE_NAMES = {"lp": "logp", "tree_depth": "depth", "acceptance_rate": "mean_tree_accept"}


def run_chains(
    density: Density, mode: np.ndarray, settings: SamplerSettings, cores: int, progress: bool
) -> Chains:
    """Each chain has its own seed, so `cores` changes no draw."""
    compat.arviz()
    seed = int(np.random.default_rng(settings.seed).integers(2**63))
    run = _nutpie if settings.sampler == "nutpie" else _pymc
    return run(density, mode, settings, seed, min(cores, settings.chains), progress)


def _nutpie(
    density: Density,
    mode: np.ndarray,
    settings: SamplerSettings,
    seed: int,
    cores: int,
    progress: bool,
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
    density: Density,
    mode: np.ndarray,
    settings: SamplerSettings,
    seed: int,
    cores: int,
    progress: bool,
) -> Chains:
    """One task a chain. PyMC's own processes would import the user's script again wherever they
    are spawned, and hang if it has no ``__main__`` guard."""
    finished = {}
    for chain, outcome in run_tasks(
        _pymc_chain,
        range(settings.chains),
        lambda chain: (density, mode, settings, seed + chain),
        workers=cores,
        label="Sampling chains",
        progress=progress,
    ):
        if isinstance(outcome, Failure):
            raise BayesPPError(f"PyMC's sampler failed on chain {chain}: {outcome.reason}")
        finished[chain] = outcome
    chains = [finished[chain] for chain in range(settings.chains)]
    arrays = {name: np.concatenate([chain[name] for chain in chains]) for name in chains[0]}
    return arrays.pop("position"), arrays


def _pymc_chain(
    density: Density, mode: np.ndarray, settings: SamplerSettings, seed: int
) -> dict[str, np.ndarray]:
    compat.arviz()
    import pymc as pm
    import pytensor

    # The graph is one call to compiled code, so PyTensor has nothing to build and no lock to take.
    with (
        pytensor.config.change_flags(mode=compat.uncompiled()),
        _quiet(),
        pm.Model(model=None),
        _interruptible(),
    ):
        position = pm.Flat("position", shape=len(mode))
        pm.Potential("density", compat.python_op(density)(position)[0])
        trace = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=1,
            cores=1,
            random_seed=seed,
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals={"position": jittered(mode, seed)},
            target_accept=settings.target_accept,
            progressbar=False,
            compute_convergence_checks=False,
            blas_cores=None,
            compile_kwargs={"mode": compat.uncompiled()},
        )
    if trace.posterior.sizes["draw"] < settings.draws:
        raise KeyboardInterrupt  # one that came without a signal
    statistics = {name: trace.sample_stats[name].to_numpy() for name in STATISTICS}
    return {"position": trace.posterior["position"].to_numpy(), **statistics}


@contextmanager
def _interruptible() -> Iterator[None]:
    """`pm.sample` swallows Ctrl-C. It then returns a short chain, or fails for want of draws."""
    previous, interrupted = signal.getsignal(signal.SIGINT), False
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def remember(*arguments: Any) -> None:
        nonlocal interrupted
        try:
            previous(*arguments)
        except KeyboardInterrupt:
            interrupted = True
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupted:
            raise KeyboardInterrupt from None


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
