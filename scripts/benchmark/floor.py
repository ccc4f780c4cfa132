"""The time for just the exponentials that the paper's estimator needs."""

from timeit import repeat
from unittest.mock import patch

import numpy as np

import bayes_pp as bp
from bayes_pp.model.exponential import exponentiate
from scripts.benchmark import numpy_newton


def describe(station: bp.StationEvents) -> str:
    with patch("numpy.exp", wraps=np.exp) as counted:
        numpy_newton.fit(station)
    exponents = [call.args[0] for call in counted.call_args_list]
    library, kernel = (
        1000 * min(repeat(lambda f=f: [f(each.copy()) for each in exponents], number=1, repeat=9))
        for f in (np.exp, exponentiate)
    )
    return (
        f"{sum(each.size for each in exponents):,} exponentials take {library:.1f} ms in NumPy "
        f"and {kernel:.1f} ms in the engine's kernel"
    )
