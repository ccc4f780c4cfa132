"""The estimators, and what the rest of the package may ask about each.

To add one, write its module and give it a line in `ESTIMATORS`.
"""

from typing import NamedTuple


class Estimator(NamedTuple):
    # Within `bayes_pp.station.fit`. Its `estimate` takes a `Problem` and returns an `Estimate`.
    module: str
    # Random scores take covariates, give bands, and can learn the penalties or borrow a prior.
    random_scores: bool = False
    # The mean is fitted first, so it is the average day's. No component depends on later ones.
    stagewise: bool = False


# The default; the label of any other point with free scores; and the default for random scores.
PAPER, JOINT, RANDOM_EFFECTS = "paper", "joint", "random-effects"
ESTIMATORS = {
    PAPER: Estimator("mode.paper", stagewise=True),
    JOINT: Estimator("mode.joint"),
    RANDOM_EFFECTS: Estimator("variational.random_effects", random_scores=True),
}
