"""Which stations borrow strength from the network, and from which others.

Nothing is fitted here: the prior is the moments of the busy stations' finished fits.
"""

from collections.abc import Mapping, Sequence
from functools import cache

from bayes_pp.events.network import NetworkEvents
from bayes_pp.station.fit.result import StationFit, estimate_of
from bayes_pp.station.fit.variational.population import Population, population
from bayes_pp.station.model.spec import Spec

# A station with fewer trips than this borrows, and one with more lends.
SELF_SUFFICIENT_TRIPS = 500
FEWEST_LENDERS = 10
FEWEST_TRIPS = 5


def sparse_stations(network: NetworkEvents, among: Sequence[str]) -> dict[str, None]:
    """Those that would borrow, as an ordered set."""
    trips = network.summary()["trips"][list(among)]
    return dict.fromkeys(trips.index[trips < SELF_SUFFICIENT_TRIPS])


def populations(specs: Mapping[str, Spec], fits: Mapping[str, StationFit]) -> dict[str, Population]:
    """What each station can borrow from the random-effects `fits` that share its basis."""

    @cache
    def on_basis(basis: str, n_knots: int) -> Population | None:
        alike = [f for f in fits.values() if (f.spec.basis, f.spec.n_knots) == (basis, n_knots)]
        lenders = [estimate for estimate in map(estimate_of, alike) if estimate.uncertainty]
        return population(lenders) if len(lenders) >= FEWEST_LENDERS else None

    found = {station: on_basis(spec.basis, spec.n_knots) for station, spec in specs.items()}
    return {station: lent for station, lent in found.items() if lent is not None}
