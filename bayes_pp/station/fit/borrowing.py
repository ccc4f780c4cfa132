"""Which stations borrow strength from the network, and from which others.

Nothing is fitted here: the prior is the moments of the busy stations' finished fits.
"""

from collections.abc import Mapping
from functools import cache

from bayes_pp.events.network import NetworkEvents
from bayes_pp.station.fit.result import StationFit, estimate_of
from bayes_pp.station.fit.variational.population import Population, population
from bayes_pp.station.model.spec import Spec, estimator_of, learns_penalties

# A station with fewer trips than this borrows, and one with more lends.
SELF_SUFFICIENT_TRIPS = 500
FEWEST_LENDERS = 10
FEWEST_TRIPS = 5


def sparse_stations(
    network: NetworkEvents, specs: Mapping[str, Spec], fewest_alone: int
) -> dict[str, None]:
    """Those that would borrow, as an ordered set.

    The network's prior replaces the penalties. So a station whose spec holds them borrows only if
    it has under `fewest_alone` trips, and would otherwise get no fit.
    """
    trips = network.summary()["trips"]
    return {
        station: None
        for station, spec in specs.items()
        if estimator_of(spec).random_scores
        and trips[station] < (SELF_SUFFICIENT_TRIPS if learns_penalties(spec) else fewest_alone)
    }


def populations(specs: Mapping[str, Spec], fits: Mapping[str, StationFit]) -> dict[str, Population]:
    """What each station can borrow from the random-effects `fits` that share its basis."""

    @cache
    def on_basis(basis: str, n_knots: int) -> Population | None:
        alike = [f for f in fits.values() if (f.spec.basis, f.spec.n_knots) == (basis, n_knots)]
        busy = [fit for fit in alike if fit.events.n_events >= SELF_SUFFICIENT_TRIPS]
        lenders = [estimate for estimate in map(estimate_of, busy) if estimate.uncertainty]
        return population(lenders) if len(lenders) >= FEWEST_LENDERS else None

    found = {station: on_basis(spec.basis, spec.n_knots) for station, spec in specs.items()}
    return {station: lent for station, lent in found.items() if lent is not None}
