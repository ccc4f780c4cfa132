"""R-hat and effective sample sizes for thousands of quantities at once.

These are the rank-normalised split statistics of Vehtari et al. (2021), and the tests hold them
to ArviZ's. ArviZ takes one quantity at a time, which for every day's curve is slower than sampling.
"""

import numpy as np
from scipy import fft, special


def convergence(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R-hat and bulk ESS for each row of quantity x chain x draw."""
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.fmax(_r_hat(bulk), _r_hat(folded)), _ess(bulk)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Normal quantiles of the ranks. Ties, which a stuck chain gives, share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    count = flat.shape[1]
    order = flat.argsort(axis=1) + count * np.arange(len(flat))[:, None]
    ordered = flat.ravel()[order]
    fresh = np.ones(flat.shape, dtype=bool)
    fresh[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(fresh)
    lengths = np.diff(starts, append=flat.size)
    quantiles = special.ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty(flat.size)
    scores[order.ravel()] = np.repeat(quantiles[2 * (starts % count) + lengths - 1], lengths)
    return scores.reshape(draws.shape)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    length = draws.shape[-1]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(draws.mean(axis=2).var(axis=1, ddof=1) / within + (length - 1) / length)


def _ess(draws: np.ndarray) -> np.ndarray:
    chains, length = draws.shape[1:]
    means = draws.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft((draws - means).astype(np.float32), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1, dtype=float)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    # Geyer's initial monotone sequence: sums of neighbouring lags, until one is not positive.
    n_pairs = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * n_pairs : 2]
    pairs = even + correlation[:, 1 : 2 * n_pairs : 2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1
    time += np.maximum(even[np.arange(len(even)), kept.sum(axis=1)], 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
