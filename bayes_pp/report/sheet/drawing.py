"""Where a sheet's map puts things, in the units of its SVG."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_pp.plots.geometry import positions

WIDTH, MOST_HEIGHT, LEAST_HEIGHT, MARGIN = 400, 380, 140, 26
# Between the centres of two numbered marks that just clear each other.
MARK = 20


class Frame(NamedTuple):
    points: pd.DataFrame  # x and y of the places that have coordinates, even beyond the frame
    height: int
    bar: float  # the length of the scale's bar, and what it stands for
    bar_label: str


def framed(places: pd.DataFrame, shown: pd.Index | None = None) -> Frame | None:
    """A map around the `shown` places, by default all but the remote. None without coordinates."""
    flat = positions(places).dropna()
    inside = flat[~flat["remote"]] if shown is None else flat[flat.index.isin(shown)]
    if inside.empty:
        return None
    km = inside[["east", "north"]].to_numpy()
    spans = np.maximum(np.ptp(km, axis=0), 0.5)
    scale = ((np.array([WIDTH, MOST_HEIGHT]) - 2 * MARGIN) / spans).min()
    height = max(round(spans[1] * scale) + 2 * MARGIN, LEAST_HEIGHT)
    east, north = (km.min(axis=0) + km.max(axis=0)) / 2
    points = {
        "x": WIDTH / 2 + scale * (flat["east"] - east),
        "y": height / 2 - scale * (flat["north"] - north),
    }
    room = WIDTH / 4 / scale
    power = 10 ** np.floor(np.log10(room))
    bar = max(step * power for step in (1, 2, 5) if step * power <= room * (1 + 1e-9))
    return Frame(pd.DataFrame(points).round(1), height, round(bar * scale, 1), f"{bar:g} km")


def spread(points: np.ndarray, height: int) -> np.ndarray:
    """Push marks apart until none hides another, and keep them within the frame."""
    turns = 2.4 * np.arange(len(points))  # so that marks on one spot part in different directions
    marks = points + 0.05 * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(200):
        offsets = marks[:, None] - marks
        apart = np.linalg.norm(offsets, axis=2) + MARK * np.eye(len(marks))
        if (overlaps := np.maximum(MARK - apart, 0)).max() < 0.2:
            break
        marks += 0.4 * (offsets * (overlaps / np.maximum(apart, 1e-9))[..., None]).sum(axis=1)
        marks = np.clip(marks, MARK / 2, [WIDTH - MARK / 2, height - MARK / 2])
    return marks.round(1)
