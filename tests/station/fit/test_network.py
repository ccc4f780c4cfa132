import numpy as np
import pytest

import bayes_pp as bp


def test_every_station_gets_a_status_and_none_stops_the_rest(demo_events):
    good = demo_events["1"]
    stations = {
        "good": good,
        "sparse": demo_events["36"],
        "brief": good.select_days(np.arange(good.n_days) < 5),
        "pop-up": bp.StationEvents.from_times([range(24)] * 2 + [[]] * 180, days=good.days),
        "runaway": demo_events["20"],
        "broken": good.select_days(np.arange(good.n_days) < 20),
    }
    specs = {"runaway": bp.Spec(estimator="joint"), "broken": bp.Spec(21, 30)}
    network = bp.fit_network(stations, station_specs=specs, workers=1, progress=False)
    assert network.stations["status"].to_dict() == {
        "good": "fitted",
        "sparse": "too few trips",
        "brief": "too few days",
        "pop-up": "too few days",
        "runaway": "did not converge",
        "broken": "failed",
    }
    np.testing.assert_allclose(network["good"].scores, bp.fit_station(good).scores, atol=1e-9)
    with pytest.raises(KeyError, match="not fitted: 20 trips"):
        network["sparse"]


def test_a_network_without_fits_says_why(demo_events):
    network = bp.fit_network({"a": demo_events["36"]}, progress=False)
    with pytest.raises(bp.BayesPPError, match="No station could be fitted: 1 too few trips"):
        bp.correlate(network)
