"""Extend the PyMC model with a second observation: a daily count of something else.

Does the count at a nearby cycle counter rise and fall with the station's use? Regressing it on
the station's own counts would understate the link, because those are noisy. Here it depends on
each day's score, and helps to estimate that score in turn.

python models/second_count.py
"""

from typing import Any

import numpy as np
import pymc as pm

import bayes_pp as bp

SPEC = bp.Spec(1, 3, mean_penalty=1e-5, component_penalty=1e-3, estimator="random-effects")


def extended_model(station: bp.StationEvents, counts: np.ndarray) -> pm.Model:
    with bp.build_model(station, SPEC) as model:
        elasticity = pm.Normal("elasticity", 0, 1)
        typical = pm.Normal("typical", np.log(np.mean(counts)), 1)
        # The first basis function is the constant, so this is what each day's score does to its
        # average log-intensity. A loading and its scores can change sign together, but this cannot.
        level = model["standard_scores"] @ model["loadings"][0] / np.sqrt(np.ptp(station.interval))
        pm.Poisson(
            "counter", pm.math.exp(typical + elasticity * level), observed=counts, dims="day"
        )
    return model


def simulated(elasticity: float) -> tuple[bp.StationEvents, np.ndarray]:
    rng = np.random.default_rng(0)
    levels = rng.normal(0, 0.5, size=(60, 1))
    station = bp.simulate(
        lambda t: 2 + np.sin(np.pi * t),
        components=[np.ones_like],
        scores=levels,
        interval=(0, 1),
        seed=rng,
    )
    return station, rng.poisson(20 * np.exp(elasticity * levels[:, 0]))


def main(**options: Any) -> None:
    model = extended_model(*simulated(0.7))
    idata = pm.sample(model=model, random_seed=0, **options)
    print(bp.from_pymc(model, idata))  # whether the curves and the new variables converged
    lower, upper = idata.posterior["elasticity"].quantile([0.05, 0.95]).to_numpy()
    print(f"The elasticity is {lower:.2f} to {upper:.2f} (90% interval). The truth is 0.7.")


if __name__ == "__main__":
    main(nuts_sampler="nutpie", chains=4)
