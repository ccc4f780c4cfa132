"""A mixture of count profiles, after Come and Oukhellou's model of Velib' stations, fitted by EM.

Given its total of each kind, a station's counts by day type and hour are multinomial, in
proportion to its type's profile times its own exposure. Its size therefore plays no part.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

# A type is only roughly like its members, so however busy a station is, it counts for at most this
# many events. Of 20, 50, 100 and 300, this came back best over the three cities in the docs.
MOST_EVENTS = 100.0
# Each type's profile has this many events spread evenly, so that no hour is impossible.
PRIOR_EVENTS = 5.0
TRIAL_STEPS, MOST_STEPS, TOLERANCE = 8, 200, 1e-3


class Mixture(NamedTuple):
    """Any leading axes hold rival fits."""

    shares: np.ndarray  # type
    profiles: np.ndarray  # type x kind x cell; a kind's add up to one


class Profiles:
    """Stations' `counts` and `exposure`, each station x kind x cell."""

    def __init__(self, counts: np.ndarray, exposure: np.ndarray) -> None:
        weights = MOST_EVENTS / (MOST_EVENTS + counts.sum(axis=(1, 2)))
        self.counts = np.ascontiguousarray((counts * weights[:, None, None]).swapaxes(0, 1))
        self.exposure = np.ascontiguousarray(exposure.swapaxes(0, 1))
        self.totals = self.counts.sum(axis=2)

    def memberships(self, mixture: Mixture) -> np.ndarray:
        """Type x station: the posterior probabilities."""
        return self._expect(mixture)[0]

    def improve(self, mixture: Mixture, steps: int = MOST_STEPS) -> tuple[Mixture, np.ndarray]:
        """EM from a start. Also returns the log-likelihood."""
        last = np.array(-np.inf)
        for _ in range(steps):
            memberships, reach, likelihood = self._expect(mixture)
            mixture = self._maximise(memberships, reach)
            if np.all(likelihood - last < TOLERANCE * self.totals.shape[1]):
                break
            last = likelihood
        return mixture, likelihood

    def nested_fits(self, most: int) -> Iterator[Mixture]:
        """Fits with 1, 2, ... types. Each tries splitting every type of the one before, which
        needs no random starts."""
        n_kinds, _, n_cells = self.counts.shape
        mixture = Mixture(np.ones(1), np.full((1, n_kinds, n_cells), 1 / n_cells))
        for count in range(1, most + 1):
            if count > 1:
                trials, likelihoods = self.improve(self._splits(mixture), TRIAL_STEPS)
                mixture = Mixture(*(each[np.argmax(likelihoods)] for each in trials))
            mixture = self.improve(mixture)[0]
            yield mixture

    def _expect(self, mixture: Mixture) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        profiles = mixture.profiles.reshape(-1, *mixture.profiles.shape[-2:]).swapaxes(0, 1)
        reach = profiles @ self.exposure.swapaxes(1, 2) + 1e-300
        logs = np.log(profiles) @ self.counts.swapaxes(1, 2) - self.totals[:, None] * np.log(reach)
        logs = (
            logs.sum(axis=0).reshape(*mixture.shares.shape, -1) + np.log(mixture.shares)[..., None]
        )
        top = logs.max(axis=-2, keepdims=True)
        odds = np.exp(np.maximum(logs - top, -50))
        total = odds.sum(axis=-2, keepdims=True)
        return odds / total, reach, (top + np.log(total)).sum(axis=(-2, -1))

    def _maximise(self, memberships: np.ndarray, reach: np.ndarray) -> Mixture:
        flat, n_cells = memberships.reshape(-1, memberships.shape[-1]), self.counts.shape[2]
        seen = flat @ self.counts + PRIOR_EVENTS / n_cells
        rates = seen / ((flat * self.totals[:, None] / reach) @ self.exposure + PRIOR_EVENTS)
        profiles = (rates / rates.sum(axis=2, keepdims=True)).swapaxes(0, 1)
        sizes = memberships.sum(axis=-1) + 1
        shares = sizes / sizes.sum(axis=-1, keepdims=True)
        return Mixture(shares, profiles.reshape(*shares.shape, *profiles.shape[1:]))

    def _splits(self, mixture: Mixture) -> Mixture:
        """One start for each type: its members divided along their first principal component."""
        memberships, reach, _ = self._expect(mixture)
        starts, reaches = [], []
        for place, (own, profile) in enumerate(zip(memberships, mixture.profiles, strict=True)):
            means = (self.totals / reach[:, place])[..., None] * self.exposure * profile[:, None]
            residuals = np.hstack((self.counts - means) / np.sqrt(profile[:, None] + 1e-3))
            weighted = residuals * np.sqrt(own / (self.totals.sum(axis=0) + 1))[:, None]
            side = residuals @ np.linalg.eigh(weighted.T @ weighted)[1][:, -1] > 0
            starts.append(np.vstack([np.delete(memberships, place, 0), own * side, own * ~side]))
            reaches.append(reach[:, [*np.delete(np.arange(len(memberships)), place), place, place]])
        return self._maximise(np.array(starts), np.concatenate(reaches, axis=1))
