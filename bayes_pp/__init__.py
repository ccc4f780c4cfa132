"""Bayesian models of replicated point processes, after Gervini and Khanal.

Names load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayes_pp.errors import BayesPPError as BayesPPError
    from bayes_pp.errors import BayesPPWarning as BayesPPWarning
    from bayes_pp.events.network import NetworkEvents as NetworkEvents
    from bayes_pp.events.reading import read_trips as read_trips
    from bayes_pp.events.station import StationEvents as StationEvents
    from bayes_pp.fitting.station import fit_station as fit_station
    from bayes_pp.station.fit import StationFit as StationFit
    from bayes_pp.station.spec import Spec as Spec

__version__ = "0.1.0"

_HOME = {
    "BayesPPError": "errors",
    "BayesPPWarning": "errors",
    "NetworkEvents": "events.network",
    "Spec": "station.spec",
    "StationEvents": "events.station",
    "StationFit": "station.fit",
    "fit_station": "fitting.station",
    "read_trips": "events.reading",
}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
