"""Learn what a network's stations share, by turns with the stations themselves."""

import numpy as np
from scipy.linalg import block_diag

from bayes_pp.covariates.design import Design
from bayes_pp.demand import dispersion, solve
from bayes_pp.demand.counts import Counts
from bayes_pp.demand.covariance import LearnedCovariance
from bayes_pp.demand.factors import FACTOR_COMPONENTS, FactorEvidence
from bayes_pp.demand.grid import BINS, HOURS
from bayes_pp.demand.shared import LEVELS, LOADINGS, Shared, prior_components, unpooled
from bayes_pp.demand.station import StationModel

# With fewer stations than this that have events, each is fitted alone.
FEWEST_POOLED = 5
# These settings trade time against held-out likelihood. On the returns of the docs' three cities,
# twice the rounds gained under 1%, 120 stations lost 1%, and no loadings lost up to 1%.
MOST_LEARNED_FROM = 160
MOST_LOADINGS, STATIONS_PER_LOADING = 3, 10
# Rounds count from zero. Loadings join in one, and from another the covariances take any form.
ROUNDS, LOADINGS_ROUND, FREE_ROUND = 6, 1, 3
DISPERSION_ROUNDS = (0, 2, 4)
# A learned covariance leans on the smooth one as if that were this many stations, or days.
PRIOR_STATIONS, PRIOR_DAYS = 20.0, 20.0
# Most days are calm and a few hold a storm, so each day scales the factors' covariance. That
# scale's prior counts for this many values, like a Student t's degrees of freedom.
DAY_SCALE_WEIGHT = 4.0
# Stations' differences, and the further factors, start at this share of the wide priors' variance.
STARTING_SHARE = 0.2


def representative_rows(counts: Counts) -> np.ndarray:
    """The stations to learn from: all that have events, or an even spread from quiet to busy."""
    events = counts.binned.sum(axis=(1, 2))
    ranked = np.argsort(events, kind="stable")[(events == 0).sum() :]
    places = np.linspace(len(ranked) - 1, 0, min(len(ranked), MOST_LEARNED_FROM))
    return np.sort(ranked[places.round().astype(int)])


def learn_shared(counts: Counts, day_type: np.ndarray, design: Design) -> Shared:
    """The factors and the priors, from stations that all have events."""
    n_stations = len(counts.operating)
    wide = unpooled(day_type, design, np.log(counts.binned.sum() / counts.operating.sum() / BINS))
    if n_stations < FEWEST_POOLED:
        return wide
    learner = _Learner(counts, wide, design)
    for number in range(ROUNDS):
        learner.update_stations(number)
        if number == LOADINGS_ROUND:
            learner.add_loadings(min(MOST_LOADINGS, n_stations // STATIONS_PER_LOADING))
        learner.update_factors(free=number >= FREE_ROUND)
    return learner.shared


class _Learner:
    def __init__(self, counts: Counts, wide: Shared, design: Design) -> None:
        self.shared = _network_as_one(counts, wide)
        self.stations = [StationModel(counts, r, self.shared) for r in range(len(counts.operating))]
        precision = np.linalg.inv(self.shared.prior_covariance)
        for station in self.stations:
            station.settle_profile(precision, solve.PROFILE_STEPS)
        self.priors = {
            block: LearnedCovariance(STARTING_SHARE * components, PRIOR_STATIONS)
            for block, components in prior_components(wide.n_day_types, design).items()
        }
        self.factor_priors = [self._factor_priors(1.0)]
        self.loading_covariances = np.zeros((len(self.stations), 0, 0))

    def update_stations(self, number: int) -> None:
        """A Newton step for each station, and then the prior that they share."""
        shared = self.shared
        precision, spread = np.linalg.inv(shared.prior_covariance), 0 * shared.prior_covariance
        scales = np.array([station.estimate.scales[shared.block] for station in self.stations])
        likelihoods = []
        for row, station in enumerate(self.stations):
            at = station.curvature(precision)
            if number in DISPERSION_ROUNDS:
                likelihoods.append(solve.dispersion_likelihoods(station, at))
            station.step(at)
            if likelihoods:
                solve.update_dispersions(station, at, likelihoods[-1])
            solve.update_scales(station, at, precision)
            root, loadings = at.root / np.sqrt(scales[row]), at.root[:, station.n_fixed :]
            spread += root.T @ root
            self.loading_covariances[row] = loadings.T @ loadings
        self._update_priors(scales, spread, free=number >= FREE_ROUND)
        if likelihoods:
            rates = np.array([station.log_rate for station in self.stations])
            pairs = zip(np.swapaxes(likelihoods, 0, 1), shared.dispersion_priors, strict=True)
            priors = [dispersion.learn_prior(each, rates, start) for each, start in pairs]
            self._share(dispersion_priors=np.array(priors))

    def update_factors(self, free: bool) -> None:
        shared, evidence = self.shared, FactorEvidence(self.stations, self.loading_covariances)
        change, covariances = evidence.newton_step(shared)
        for station, step in zip(self.stations, evidence.day_level_steps(change), strict=True):
            levels = station.estimate.log_day_level + step
            station.estimate = station.estimate._replace(log_day_level=levels)
        factors, scales = shared.factors + change, shared.factor_scales.copy()
        prior = np.empty_like(shared.factor_covariance)
        for factor, day_type in np.ndindex(prior.shape[:2]):
            days, learned = shared.day_type == day_type, self.factor_priors[factor][day_type]
            values, scale = factors[factor, days], scales[factor, days]
            spreads, precision = covariances[factor, days], np.linalg.inv(learned.value)
            squares = np.einsum("dh,dh->d", values @ precision, values)
            determined = HOURS - np.tensordot(spreads, precision) / scale
            scales[factor, days] = (DAY_SCALE_WEIGHT + squares) / (DAY_SCALE_WEIGHT + determined)
            prior[factor, day_type] = learned.update(
                values / np.sqrt(scale)[:, None], np.tensordot(1 / scale, spreads, 1), free
            )
        self._share(
            factors=factors,
            factor_variance=np.einsum("fdhh->fdh", covariances).copy(),
            factor_covariance=prior,
            factor_scales=scales,
        )

    def add_loadings(self, count: int) -> None:
        if not count:
            return
        shared, evidence = self.shared, FactorEvidence(self.stations, self.loading_covariances)
        for station, own in zip(self.stations, evidence.principal_loadings(count), strict=True):
            coefficients = np.append(station.estimate.coefficients, own)
            station.estimate = station.estimate._replace(coefficients=coefficients)
        self.loading_covariances = np.zeros((len(self.stations), count, count))
        self.factor_priors += [self._factor_priors(STARTING_SHARE) for _ in range(count)]
        more = ((0, count), (0, 0), (0, 0))
        self._share(
            factors=np.pad(shared.factors, more),
            factor_variance=np.pad(shared.factor_variance, more),
            factor_covariance=np.array([[p.value for p in each] for each in self.factor_priors]),
            factor_scales=np.pad(shared.factor_scales, more[:2], constant_values=1),
            block=np.append(shared.block, [LOADINGS] * count),
            prior_mean=np.append(shared.prior_mean, np.zeros(count)),
            prior_covariance=block_diag(shared.prior_covariance, np.eye(count)),
        )

    def _update_priors(self, scales: np.ndarray, spread: np.ndarray, free: bool) -> None:
        shared = self.shared
        coefficients = np.array([station.estimate.coefficients for station in self.stations])
        mean = np.average(coefficients, axis=0, weights=1 / scales) * (shared.block != LOADINGS)
        deviations = (coefficients - mean) / np.sqrt(scales)
        covariance = shared.prior_covariance.copy()
        for block, prior in self.priors.items():
            inside = shared.block == block
            square = np.ix_(inside, inside)
            covariance[square] = prior.update(deviations[:, inside], spread[square], free)
        self._share(prior_mean=mean, prior_covariance=covariance)

    def _factor_priors(self, share: float) -> list[LearnedCovariance]:
        types = range(self.shared.n_day_types)
        return [LearnedCovariance(share * FACTOR_COMPONENTS, PRIOR_DAYS) for _ in types]

    def _share(self, **changes: np.ndarray) -> None:
        self.shared = self.shared._replace(**changes)
        for station in self.stations:
            station.shared = self.shared


def _network_as_one(counts: Counts, wide: Shared) -> Shared:
    """A start, from one fit to all the events. Its exposure is the share that was operating."""
    sizes = counts.binned.sum(axis=(1, 2)) / counts.operating.sum(axis=1)
    share = sizes @ counts.operating / sizes.sum()
    total = Counts(
        share[None] > 0,
        counts.hourly.sum(axis=0, keepdims=True),
        counts.binned.sum(axis=0, keepdims=True),
        share[None, :, None],
    )
    network = StationModel(total, 0, wide)
    at, _ = solve.solve(network, np.linalg.inv(wide.prior_covariance))
    factors = network.estimate.log_day_level[None, :, None] + np.zeros(HOURS)
    factors[0, network.days] += np.log(network.hour_levels(at.residuals.means))
    levels = wide.block == LEVELS
    return wide._replace(
        factors=factors,
        factor_covariance=wide.factor_covariance + FACTOR_COMPONENTS.sum(axis=0),
        prior_mean=network.estimate.coefficients - levels * np.log(len(sizes)),
        prior_covariance=wide.prior_covariance * np.where(levels, 1, STARTING_SHARE),
    )
