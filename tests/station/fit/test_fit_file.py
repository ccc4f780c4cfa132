from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.station import fingerprint

TIMES = bp.simulate(n_days=28, rate=40, seed=0).times_by_day
MAY = pd.date_range("2024-05-01", periods=28)


def events(days):
    return bp.StationEvents.from_times(TIMES, (0, 1), days=days, station="a/\0\u00e9")


@pytest.mark.parametrize(
    ("days", "spec", "covariates"),
    [
        (None, bp.Spec(0), None),
        ([f"trial {i}" for i in range(28)], bp.Spec(2, basis="free"), None),
        (MAY, bp.Spec(2, estimator="random-effects"), bp.Covariates()),
    ],
)
def test_a_saved_fit_comes_back_whole(tmp_path, days, spec, covariates):
    fit = bp.fit_station(events(days), spec, covariates=covariates)
    fit.save(tmp_path / "fit.nc")
    again = bp.StationFit.load(tmp_path / "fit.nc")
    assert (repr(again), again.spec, again.penalties) == (repr(fit), fit.spec, fit.penalties)
    assert fingerprint(again.events) == fingerprint(fit.events)
    assert again.intensity().identical(fit.intensity())
    if covariates:
        pd.testing.assert_frame_equal(again.effects(), fit.effects())
        assert repr(again._covariates) == repr(fit._covariates)


def test_an_exposure_and_a_users_variables_are_saved(tmp_path):
    halved = Exposure(np.array([3]), np.array([0.2]), np.array([0.4]), np.array([0.5]))
    fit = bp.fit_station(replace(events(None), exposure=halved), bp.Spec(1))
    replace(fit, _point=fit.point | {"my/link": np.array(0.1)}).save(tmp_path / "fit.nc")
    again = bp.StationFit.load(tmp_path / "fit.nc")
    np.testing.assert_equal(again.point, fit.point | {"my/link": 0.1})
    np.testing.assert_equal(again.events.exposure.to_array(), halved.to_array())


def test_a_missing_or_damaged_file_is_refused(tmp_path):
    path, fit = tmp_path / "fit.nc", bp.fit_station(events(None), bp.Spec(1))
    with pytest.raises(bp.BayesPPError, match="no such file"):
        bp.StationFit.load(path)
    fit.save(path)
    content = bytearray(path.read_bytes())
    content[content.index(fit.scores.to_numpy().tobytes()[:16])] ^= 1
    path.write_bytes(content)
    with pytest.raises(bp.BayesPPError, match="damaged"):
        bp.StationFit.load(path)


def test_a_single_month_has_no_trend_to_show():
    names = [
        bp.fit_station(events(days), covariates=bp.Covariates()).effects().index
        for days in (MAY, MAY + pd.Timedelta(days=14))
    ]
    assert [int(each.str.startswith("trend").sum()) for each in names] == [0, 2]


def test_a_fit_with_outside_information_stays_marked(tmp_path):
    fits = {"plain": bp.fit_station(events(None), bp.Spec(1))}
    fits["marked"] = replace(fits["plain"], _outside_information=True)
    fits["marked"].save(tmp_path / "one.nc")
    assert bp.StationFit.load(tmp_path / "one.nc")._outside_information
    bp.Results(fits, None, None, notes=("Not correlated.",)).save(tmp_path)
    assert [fit._outside_information for fit in bp.load(tmp_path).network.values()] == [False, True]
