"""Where each parameter lies in a position, which is the flat vector that a sampler moves."""

from typing import NamedTuple

import numpy as np

from bayes_pp.station.density.gaussians import compiled


class Parts(NamedTuple):
    """A position's parts, in their order. One that the model lacks is empty.

    Those from `fine` on are measured from Gaussians that the earlier ones set, so they are close
    to independent standard normals.
    """

    curves: np.ndarray  # the mean and then each loading x function
    log_penalties: np.ndarray  # the mean's and the loadings', relative to the given ones
    log_sizes: np.ndarray  # component
    log_fine_sd: np.ndarray  # one
    logits: np.ndarray  # component: of the residuals' persistence
    log_effect_sizes: np.ndarray  # component x learned group
    fine: np.ndarray  # hat
    effects: np.ndarray  # component x column
    scores: np.ndarray  # component x day


def make_layout(**shapes: int | tuple[int, int]) -> np.ndarray:
    """A row for each part: its start, its end, and then its rows (-1 for a vector) and columns."""
    rows, start = [], 0
    for name in Parts._fields:
        shape = shapes[name]
        count, columns = shape if isinstance(shape, tuple) else (-1, shape)
        rows.append((start, start := start + abs(count) * columns, count, columns))
    return np.array(rows, np.int64)


def dimension(layout: np.ndarray) -> int:
    return int(layout[-1, 1])


def first_conditioned(layout: np.ndarray) -> int:
    return int(layout[Parts._fields.index("fine"), 0])


def split(positions: np.ndarray, layout: np.ndarray) -> Parts:
    """Views of positions that lie along the last axis."""
    lead = positions.shape[:-1]
    return Parts(
        *(
            positions[..., start:end].reshape(*lead, *([] if rows < 0 else [rows]), columns)
            for start, end, rows, columns in layout
        )
    )


@compiled
def parts_of(position: np.ndarray, layout: np.ndarray) -> Parts:
    """`split` for a kernel, which must know each part's number of dimensions."""
    return Parts(
        _matrix(position, layout[0]),
        _vector(position, layout[1]),
        _vector(position, layout[2]),
        _vector(position, layout[3]),
        _vector(position, layout[4]),
        _matrix(position, layout[5]),
        _vector(position, layout[6]),
        _matrix(position, layout[7]),
        _matrix(position, layout[8]),
    )


@compiled
def _vector(position: np.ndarray, place: np.ndarray) -> np.ndarray:
    return position[place[0] : place[1]]


@compiled
def _matrix(position: np.ndarray, place: np.ndarray) -> np.ndarray:
    return position[place[0] : place[1]].reshape((place[2], place[3]))
