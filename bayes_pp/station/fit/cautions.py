"""A warning for fits that converged, but whose daily curves have been flattened."""

import warnings
from collections.abc import Iterable

from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.station import describe
from bayes_pp.station.fit.result import StationFit
from bayes_pp.wording import plural

# Below this, the rescaled scores keep under a tenth of their variance.
SMALL_TAU = 0.3


def warn_of_small_tau(fits: Iterable[StationFit], stacklevel: int = 3) -> None:
    if found := [fit for fit in fits if fit.tau < SMALL_TAU]:
        others = f" (and so has that of {plural(len(found) - 1, 'other')})" if found[1:] else ""
        warnings.warn(
            f"{describe(found[0].events)}'s tau has fallen to {found[0].tau:.2f}{others}, which "
            "leaves every day's curve close to the baseline. The paper's estimator sets tau from "
            "the daily counts, so this happens when days differ in timing but not in their "
            'counts, or do not differ at all. Use a spec with estimator="random-effects".',
            BayesPPWarning,
            stacklevel=stacklevel,
        )
