"""An exponential that the compiler can vectorise, which the C library's is not."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bayes_pp.compiled import kernel

# Sums may be reordered and multiplications fused, but infinities and NaN keep their meaning.
VECTORISED = {"contract", "reassoc", "nsz"}
LARGEST_EXPONENT = 700.0
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12))
_LOG_2 = math.log(2)


@intrinsic
def _power_of_two(_: Any, exponent: Any) -> Any:
    """2 to a whole-valued float, by writing it into a double's exponent field."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        double, integer = (context.get_value_type(kind) for kind in (types.float64, types.int64))
        biased = builder.fadd(arguments[0], double(2.0**52 + 1023))
        return builder.bitcast(builder.shl(builder.bitcast(biased, integer), integer(52)), double)

    return types.float64(types.float64), generate


@kernel("contract", nogil=True)
def exponentiate(values: np.ndarray) -> None:
    """Replace a contiguous array by its exponential, to 1e-13, saturating at exp(+-700)."""
    flat, c = values.reshape(-1), _TAYLOR
    for i in range(len(flat)):
        x = flat[i]
        x = LARGEST_EXPONENT if x > LARGEST_EXPONENT else x
        x = -LARGEST_EXPONENT if x < -LARGEST_EXPONENT else x
        doublings = np.floor(x * (1 / _LOG_2) + 0.5)
        r = x - doublings * _LOG_2
        r2 = r * r
        r4 = r2 * r2
        # Three short chains keep the processor busier than Horner's one long chain.
        low = c[0] + c[1] * r + r2 * (c[2] + c[3] * r)
        middle = c[4] + c[5] * r + r2 * (c[6] + c[7] * r)
        high = c[8] + c[9] * r + r2 * (c[10] + c[11] * r)
        flat[i] = (low + r4 * (middle + r4 * high)) * _power_of_two(doublings)
