"""Bayesian models of replicated point processes, after Gervini and Khanal.

Names load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayes_pp.covariates.covariates import Covariates as Covariates
    from bayes_pp.errors import BayesPPError as BayesPPError
    from bayes_pp.errors import BayesPPWarning as BayesPPWarning
    from bayes_pp.estimators.fit import StationFit as StationFit
    from bayes_pp.estimators.station import fit_station as fit_station
    from bayes_pp.events.network import NetworkEvents as NetworkEvents
    from bayes_pp.events.reading import read_trips as read_trips
    from bayes_pp.events.station import StationEvents as StationEvents
    from bayes_pp.model.spec import Spec as Spec
    from bayes_pp.network.clusters import Clusters as Clusters
    from bayes_pp.network.clusters import cluster as cluster
    from bayes_pp.network.correlation import Correlations as Correlations
    from bayes_pp.network.correlation import correlate as correlate
    from bayes_pp.network.fit import NetworkFit as NetworkFit
    from bayes_pp.network.fit import fit_network as fit_network
    from bayes_pp.operations.forecasting.backtest import Backtest as Backtest
    from bayes_pp.operations.forecasting.backtest import backtest as backtest
    from bayes_pp.operations.forecasting.forecast import Forecast as Forecast
    from bayes_pp.operations.forecasting.forecast import forecast as forecast
    from bayes_pp.posterior.comparison import compare as compare
    from bayes_pp.posterior.posterior import Posterior as Posterior
    from bayes_pp.posterior.predictive import prior_predictive as prior_predictive
    from bayes_pp.posterior.sampling import sample as sample
    from bayes_pp.posterior.sampling import sample_network as sample_network
    from bayes_pp.pymc_models.fixed_scores import build_model as build_model
    from bayes_pp.results.analysis import Results as Results
    from bayes_pp.results.analysis import load as load
    from bayes_pp.simulation.station import simulate as simulate
    from bayes_pp.tuning.result import CrossValidation as CrossValidation
    from bayes_pp.tuning.search import cross_validate as cross_validate

__version__ = "0.1.0"

_HOME = {
    "Backtest": "operations.forecasting.backtest",
    "BayesPPError": "errors",
    "BayesPPWarning": "errors",
    "Clusters": "network.clusters",
    "Correlations": "network.correlation",
    "Covariates": "covariates.covariates",
    "CrossValidation": "tuning.result",
    "Forecast": "operations.forecasting.forecast",
    "NetworkEvents": "events.network",
    "NetworkFit": "network.fit",
    "Posterior": "posterior.posterior",
    "Results": "results.analysis",
    "Spec": "model.spec",
    "StationEvents": "events.station",
    "StationFit": "estimators.fit",
    "backtest": "operations.forecasting.backtest",
    "build_model": "pymc_models.fixed_scores",
    "cluster": "network.clusters",
    "compare": "posterior.comparison",
    "correlate": "network.correlation",
    "cross_validate": "tuning.search",
    "fit_network": "network.fit",
    "fit_station": "estimators.station",
    "forecast": "operations.forecasting.forecast",
    "load": "results.analysis",
    "prior_predictive": "posterior.predictive",
    "read_trips": "events.reading",
    "sample": "posterior.sampling",
    "sample_network": "posterior.sampling",
    "simulate": "simulation.station",
}

__all__ = sorted([*_HOME, "plots"])


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
