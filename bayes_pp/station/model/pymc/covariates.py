"""The random-score model with covariates and autoregressive residuals, as a PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_pp.covariates.design import CORRELATION_SHAPE, LARGEST_CORRELATION, LOG_SCALE_SD, Design
from bayes_pp.station.model.posterior_problem import as_posterior_problem
from bayes_pp.station.model.problem import Problem
from bayes_pp.station.model.pymc.random_scores import random_score_model


def covariate_model(problem: Problem, days: pd.Index, design: Design, **options: Any) -> pm.Model:
    """The model that the random-effects estimator approximates when it is given covariates.

    For each effect, `multiplier` is its factor on the baseline day's total, and `effect_curve`
    holds the coefficients of what it adds to the log-intensity. `options` go to
    `random_score_model`.
    """
    model = random_score_model(problem, days, score_prior=partial(_scores, design), **options)
    if design.labels:
        with model:
            model.add_coord("effect", [name for name, _ in design.labels])
            added = pt.dot(design.contrasts, model["score_effects"]) @ model["loadings"].T
            pm.Deterministic("effect_curve", added, dims=("effect", "function"))
            basis, size = as_posterior_problem(problem).whole.basis, problem.basis.size
            fine = model["fine_effects"] @ basis.at_nodes[:, size:].T if basis.size > size else 0
            before, after = (
                pt.exp(curve @ basis.at_nodes[:, :size].T + fine) @ basis.weights
                for curve in (model["mean"], model["mean"] + added)
            )
            pm.Deterministic("multiplier", after / before, dims="effect")
    return model


def _scores(design: Design) -> Any:
    scores = pm.Normal("standard_scores", dims=("day", "component"))
    if design.linked.any():
        share = pm.Beta("persistence", CORRELATION_SHAPE, CORRELATION_SHAPE, dims="component")
        correlation = LARGEST_CORRELATION * (2 * share - 1)
        pm.Deterministic("autocorrelation", correlation, dims="component")
        scores = _autoregression(scores, design.linked[:, None] * correlation, len(design.linked))
    if design.groups:
        scores += pt.dot(design.matrix, _effects(design))
    return pm.Deterministic("scores", scores, dims=("day", "component"))


def _effects(design: Design) -> Any:
    model, groups = pm.modelcontext(None), design.groups
    model.add_coord("column", np.arange(design.matrix.shape[1]))
    effects = pm.Normal("standard_effects", dims=("column", "component"))
    effects *= (np.array([group.scale for group in groups]) @ design.membership)[:, None]
    if learned := [place for place, group in enumerate(groups) if group.learned]:
        model.add_coord("group", [groups[place].name for place in learned])
        logs = pm.Normal("log_effect_size", 0, LOG_SCALE_SD, dims=("group", "component"))
        effects *= pt.exp(pt.dot(design.membership[learned].T, logs))
    return pm.Deterministic("score_effects", effects, dims=("column", "component"))


def _autoregression(noise: Any, carried: Any, n_days: int) -> Any:
    """Unit-variance series in which each day keeps `carried` of the day before.

    Doubling the reach at each pass takes log2(days) array steps, where a scan would take one a day.
    """
    series, reach = noise * pt.sqrt(1 - carried**2), 1
    while reach < n_days:
        series = pt.concatenate(
            [series[:reach], series[reach:] + carried[reach:] * series[:-reach]]
        )
        carried = pt.concatenate([carried[:reach], carried[reach:] * carried[:-reach]])
        reach *= 2
    return series
