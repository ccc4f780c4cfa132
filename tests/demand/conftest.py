import pytest

import bayes_pp as bp
from scripts.simulated_network import simulated_network


@pytest.fixture(scope="session")
def truth():
    return simulated_network(45, 56)


@pytest.fixture(scope="session")
def demand(truth):
    return bp.fit_demand(truth.events, workers=1, progress=False)
