"""New fits to stored, simulated events give the point estimates that bf7dc8a gave."""

import pytest

from tests.release.values import PINNED, REFERENCE_MODELS, assert_holds, read, reference_values


@pytest.mark.parametrize("model", REFERENCE_MODELS)
def test_fit_is_the_released_one(model):
    pinned = read(PINNED / f"reference-{model}.json")
    assert pinned["converged"]
    assert_holds(reference_values(model), pinned, 1e-5)
