"""A Gaussian approximation to the posterior, fitted in the density's own coordinates.

Those have already taken out the way that the scores move in step with the curves, which is what
makes mean-field bands too narrow. So only the curves and their scales need a full covariance. The
fit takes natural-gradient steps on the evidence lower bound, and Stein's lemma gives the expected
Hessian from gradients alone.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.station.density.density import Density
from bayes_pp.station.density.layout import first_conditioned, split

# The later steps are shorter, which averages away their noise.
STEPS = (0.7, 0.7, 0.6, 0.5, 0.35, 0.25)
LEAST_PAIRS = 60
# No step moves the centre by more standard deviations than this, in any one direction.
LONGEST_MOVE = 2.0
# A pair of gradients is cut back to this many times the median pair's size.
LARGEST_GRADIENT = 4.0
# One Gaussian cannot hold both signs of a weak loading, so the bound prefers to drop it. Each
# loading's prior size is kept above this share of the largest.
# `python -m scripts.variational_study floor` compares the choices.
LEAST_SIZE_SHARE = 0.3


class Gaussian(NamedTuple):
    centre: np.ndarray
    root: np.ndarray  # of the leading coordinates' covariance
    spreads: np.ndarray  # the other coordinates' standard deviations

    def scaled(self, noise: np.ndarray) -> np.ndarray:
        """Deviations from the centre, from standard normal ones along the last axis."""
        leading, rest = np.split(noise, [len(self.root)], axis=-1)
        return np.concatenate([leading @ self.root.T, rest * self.spreads], axis=-1)

    def pulled_back(self, gradients: np.ndarray) -> np.ndarray:
        """Gradients with respect to the noise."""
        leading, rest = np.split(gradients, [len(self.root)], axis=-1)
        return np.concatenate([leading @ self.root, rest * self.spreads], axis=-1)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.centre + self.scaled(rng.standard_normal((count, len(self.centre))))


def fit_gaussian(density: Density, mode: np.ndarray, rng: np.random.Generator) -> Gaussian:
    size = first_conditioned(density.target.layout)
    gaussian = Gaussian(mode.copy(), np.eye(size) / 2, np.ones(len(mode) - size))
    for step in STEPS:
        log_sizes = split(gaussian.centre, density.target.layout).log_sizes
        if log_sizes.size and LEAST_SIZE_SHARE:
            log_sizes[:] = log_sizes.clip(log_sizes.max() + np.log(LEAST_SIZE_SHARE))
        gaussian = _improved(gaussian, density, step, rng)
    return gaussian


def _improved(
    gaussian: Gaussian, density: Density, step: float, rng: np.random.Generator
) -> Gaussian:
    size = len(gaussian.root)
    count = max(size, LEAST_PAIRS)
    noise = rng.standard_normal((count, len(gaussian.centre)))
    # With exactly the right second moments, a quadratic's Hessian is found without error.
    noise[:, :size] = np.linalg.qr(noise[:, :size])[0] * np.sqrt(count)
    even, odd = _slopes(gaussian, density, noise)
    hessian = noise[:, :size].T @ odd[:, :size] / count
    precisions, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    diagonal = (np.vecdot(noise.T, odd.T) / np.vecdot(noise.T, noise.T))[size:]
    # Where the density bends the wrong way, it is taken to be flat.
    leading, rest = (1 + step * (each.clip(0) - 1) for each in (precisions, diagonal))
    root = gaussian.root @ (axes / np.sqrt(leading))
    slope = even.mean(axis=0)
    move = np.append(slope[:size] @ axes / np.sqrt(leading), slope[size:] / np.sqrt(rest))
    moved = Gaussian(gaussian.centre, root, gaussian.spreads / np.sqrt(rest))
    move = (step * move).clip(-LONGEST_MOVE, LONGEST_MOVE)
    return moved._replace(centre=moved.centre + moved.scaled(move))


def _slopes(
    gaussian: Gaussian, density: Density, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradients' even part at each pair of opposite draws, and minus their odd part."""
    moves = gaussian.scaled(noise)
    with np.errstate(all="ignore"):
        found = [[density(x)[1] for x in gaussian.centre + sign * moves] for sign in (1, -1)]
        slopes = gaussian.pulled_back(np.array(found))
        sizes = np.nan_to_num(np.linalg.norm(slopes, axis=(0, 2)), nan=np.inf, posinf=np.inf)
        # One draw far out on the exponential would otherwise decide the whole step.
        weights = np.nan_to_num(LARGEST_GRADIENT * np.median(sizes) / sizes).clip(0, 1)
        ahead, behind = np.nan_to_num(slopes * weights[:, None])
    return (ahead + behind) / 2, (behind - ahead) / 2


def corrected_draws(
    gaussian: Gaussian, density: Density, chains: int, length: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Short Hamiltonian Monte Carlo chains from the Gaussian's draws, and the share of their moves
    that were accepted. They drift towards the true posterior, and so show where it is missed."""

    def at(noise: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(gaussian.centre + gaussian.scaled(noise))
        return value, gaussian.pulled_back(gradient)

    size, states, accepted = len(gaussian.centre), [], 0
    # The stable step falls as the fourth root of the dimension.
    step = 1.5 * size**-0.25
    n_leaps = int(np.ceil(np.pi / 2 / step))  # a quarter turn, which renews a Gaussian's draw
    with np.errstate(all="ignore"):
        for state in rng.standard_normal((chains, size)):
            value, slope = at(state)
            for _ in range(length):
                momentum = rng.standard_normal(size)
                trial, trial_slope, energy = state, slope, value - momentum @ momentum / 2
                for _ in range(n_leaps):
                    momentum += step / 2 * trial_slope
                    trial = trial + step * momentum
                    trial_value, trial_slope = at(trial)
                    momentum += step / 2 * trial_slope
                if trial_value - momentum @ momentum / 2 - energy > -rng.exponential():
                    state, value, slope, accepted = trial, trial_value, trial_slope, accepted + 1
                    step = min(step * 1.05, np.pi / 2 / n_leaps)
                else:
                    step *= 0.85
                states.append(state)
    return gaussian.centre + gaussian.scaled(np.array(states)), accepted / len(states)
