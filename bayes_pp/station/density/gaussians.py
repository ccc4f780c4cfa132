"""Many small Gaussians at once, one a day, with the slopes of a draw from each.

A Gaussian has a linear term, and a precision that is the identity plus the products of the
loadings. `pair` gives the products' order.
"""

import numpy as np

from bayes_pp.compiled import kernel

# No fast-math: a kernel just compiled and one loaded from the cache would then round differently,
# and one seed would give other draws on a worker.
compiled = kernel(error_model="numpy")


@compiled
def pair(row: int, other: int) -> int:
    """Where the product of loading `row` (from 1) and curve `other` <= `row` is kept."""
    return row * (row + 1) // 2 - 1 + other


@compiled
def inverse_roots(products: np.ndarray, rank: int) -> np.ndarray:
    """Upper triangular R, with R R' the Gaussian's covariance of the scores: rank x rank x day.

    Here and below the days are the innermost loop, which the compiler vectorises.
    """
    n_days = products.shape[1]
    root, overlap = np.zeros((rank, rank, n_days)), np.empty(n_days)
    for k in range(rank):
        pivot = products[pair(k + 1, k + 1)] + 1
        for earlier in range(k):
            overlap.fill(0.0)
            for j in range(earlier + 1):
                place = pair(k + 1, j + 1)
                for day in range(n_days):
                    overlap[day] += root[j, earlier, day] * products[place, day]
            for j in range(earlier + 1):
                add_product(root[j, k], -1.0, overlap, root[j, earlier])
            add_product(pivot, -1.0, overlap, overlap)
        for day in range(n_days):
            pivot[day] = 1 / np.sqrt(pivot[day])
        root[k, k].fill(1.0)
        for j in range(k + 1):
            for day in range(n_days):
                root[j, k, day] *= pivot[day]
    return root


@compiled
def add_product(total: np.ndarray, sign: float, first: np.ndarray, second: np.ndarray) -> None:
    for day in range(len(total)):
        total[day] += sign * first[day] * second[day]


@compiled
def add_products(
    total: np.ndarray, share: float, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray
) -> None:
    for day in range(len(total)):
        total[day] += share * (a[day] * b[day] + c[day] * d[day])


@compiled
def times(root: np.ndarray, vectors: np.ndarray, transposed: int, result: np.ndarray) -> None:
    """Add to `result` each day's R, or R', times its vector."""
    for k in range(len(root)):
        for j in range(k + 1):
            to, source = (k, j) if transposed else (j, k)
            add_product(result[to], 1.0, root[j, k], vectors[source])


@compiled
def covariance_times(root: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    whitened, result = np.zeros(vectors.shape), np.zeros(vectors.shape)
    times(root, vectors, 1, whitened)
    times(root, whitened, 0, result)
    return result


@compiled
def draw(noise: np.ndarray, linear: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scores under a row of ones, and the Gaussians' centres."""
    rank, n_days = noise.shape
    centres, design = covariance_times(root, linear), np.ones((rank + 1, n_days))
    for k in range(rank):
        for day in range(n_days):
            design[k + 1, day] = centres[k, day]
    times(root, noise, 0, design[1:])
    return design, centres


@compiled
def draw_slopes(
    by_noise: np.ndarray, noise: np.ndarray, centres: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope in `draw`'s linear term, and minus the slope in each of the products.

    Both include the log-determinant's.

    In the scores' precision that is the symmetric part of ``centres by_linear' + R H'``: the first
    term moves the centres, and H gathers what the Cholesky factor and its determinant do.
    """
    rank, n_days = noise.shape
    by_linear, h = np.zeros((rank, n_days)), np.empty((rank, rank, n_days))
    for j in range(rank):
        for k in range(j, rank):
            for day in range(n_days):
                entry, step = root[j, k, day], root[j, k, day] * by_noise[k, day]
                h[j, k, day] = entry / 2 + noise[k, day] * (by_linear[j, day] + step / 2)
            add_product(by_linear[j], 1.0, root[j, k], by_noise[k])
    slopes = np.empty((pair(rank + 1, 0), n_days))
    for k in range(rank):
        for day in range(n_days):
            slopes[pair(k + 1, 0), day] = by_linear[k, day]
        for j in range(k + 1):
            slope, share = slopes[pair(k + 1, j + 1)], 0.5 if j == k else 1.0
            slope.fill(0.0)
            add_products(slope, share, centres[k], by_linear[j], centres[j], by_linear[k])
            for i in range(k, rank):
                add_products(slope, share, root[k, i], h[j, i], root[j, i], h[k, i])
    return by_linear, slopes


@compiled
def log_determinant(root: np.ndarray) -> float:
    total = 0.0
    for day in range(root.shape[2]):
        determinant = 1.0
        for k in range(len(root)):
            determinant *= root[k, k, day]
        total += np.log(determinant)
    return total
