"""The formats of fit.nc, written out. A change that fails here needs a new version and a
migration, unless it only adds what older files can do without."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_pp as bp
from bayes_pp.results.analysis import load_demand

VARIABLES = {
    "": "cut davies_bouldin dunn",
    "station": "name latitude longitude status reason",
    "station day": "counts operating",
    "event": "times",
    "fitted": "fit_spec fit_message fit_tau fit_effect_labels cluster station_stability",
    "fitted function": "fit_mean",
    "fitted function component": "fit_components",
    "fitted day component": "fit_scores",
    "fitted component": "fit_score_sd",
    "fitted penalty": "fit_penalty_factors",
    "fitted effect component": "fit_effects",
    "fitted day component_pair": "fit_score_covariances",
    "fitted coefficient_pair": "fit_curve_covariance",
    "fitted component_pair": "fit_centre_covariance",
    "fitted effect component_pair": "fit_effect_covariances",
    "pair": "pair_rho pair_p_value pair_significant pair_days pair_lower pair_upper",
    "fitted correlated day": "correlated_scores",
    "fitted day": "correlated_days",
    "merge merge_field": "tree",
    "cluster_label": "cluster_stability",
}
SETTINGS = {
    "provenance": "kind timezone rows dropped sources notes simulated",
    "spec": "n_components n_knots mean_penalty component_penalty estimator basis variance_share",
    "covariates": "table holidays weekday trend autoregressive",
    "correlation": "false_discovery_rate resamples seed adjusted",
}
DEMAND = (
    "averages converged operating hourly binned exposure day_type design factors factor_variance "
    "factor_covariance factor_scales block prior_mean prior_covariance dispersion_priors "
    "coefficients profile_variance log_day_level dispersions scales"
)
SPELLS = "kind stations first_day n_days offsets start end percent usual account"
# By prefix. The results that are made of tables are pinned by their fields.
ADDED_ARRAYS = {
    "demand_checkouts": DEMAND,
    "demand_returns": DEMAND,
    "demand": "stations names places days interval day_types kinds covariates",
    "types": "stations probabilities names curves kind day_type time agreement candidates",
    "other_spells": SPELLS,
    "spells": SPELLS,
    "other": "counts operating times",
}
ADDED_FIELDS = {
    "links": "table n_stations n_tested n_factors replication",
    "lost_demand": "stations by_time totals level period",
    "stock": "table skipped at hours fleet tolerance served",
}


def test_the_answers_are_those_of_format_3(city_folder):
    with xr.open_dataset(city_folder / "fit.nc") as saved:
        assert saved.attrs["format_version"] == 3
        found = {name for name in saved if name.startswith(tuple(ADDED_ARRAYS))}
        found -= {name for name in found if name.startswith("demand_filtered_")}  # a cache
        assert found == {
            f"{p}_{name}" for p, names in ADDED_ARRAYS.items() for name in names.split()
        }
        for prefix, names in ADDED_FIELDS.items():
            contents = json.loads(saved[f"{prefix}_contents"].item())
            assert {*contents["tables"], *contents["values"]} >= set(names.split())


def test_the_papers_layout_is_that_of_format_3(demo_events, tmp_path):
    days = demo_events["1"].days
    covariates = bp.Covariates(pd.DataFrame({"rain": days.day % 3}, days))
    stations = {station: demo_events[station] for station in ("1", "2", "20")}
    network = bp.fit_network(stations, covariates=covariates, workers=1, progress=False)
    correlations = bp.correlate(network, resamples=3, workers=1, progress=False)
    bp.Results(network, correlations, bp.cluster(correlations)).save(tmp_path)

    saved = xr.load_dataset(tmp_path / "fit.nc")
    assert saved.attrs["format_version"] == 3
    found = {name: " ".join(each.dims) for name, each in saved.items() if "shape_" not in name}
    assert found == {name: dims for dims, names in VARIABLES.items() for name in names.split()}
    settings = json.loads(saved.attrs["settings"])
    assert set(settings) == {*SETTINGS, "interval", "country", "pair_columns", "linkage"}
    for group, names in SETTINGS.items():
        assert set(settings[group]) >= set(names.split()), group


@pytest.mark.parametrize(
    ("ticks", "kind"), [(60, "uint16"), (3600, "uint32"), (3_600_000, "uint32"), (np.pi, "float64")]
)
def test_packed_times_come_back_exactly_and_xarray_reads_them(ticks, kind, tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_pp.results.saved_events.FEWEST_PACKED", 1)
    times = np.random.default_rng(0).integers(int(24 * ticks), size=(3, 900)) / ticks
    network = bp.fit_network({"1": bp.StationEvents.from_times(times)}, progress=False)
    bp.Results(network, None, None).save(tmp_path)
    np.testing.assert_array_equal(bp.load(tmp_path).events.times, network.events.times)
    with xr.open_dataset(tmp_path / "fit.nc") as saved:
        assert saved["times"].encoding["dtype"] == kind
        np.testing.assert_allclose(saved["times"], network.events.times, rtol=1e-15)


def test_a_forecast_reads_and_checks_only_what_it_needs(city, city_folder, tmp_path):
    path = shutil.copy(city_folder / "fit.nc", tmp_path)
    with h5py.File(path, "r+") as file:
        file["pair_rho"][0] = 2
    part = load_demand(path)
    assert not part.network and part.correlations is None
    assert part.demand.table().equals(city.demand.table())
    with pytest.raises(bp.BayesPPError, match="checksum"):
        bp.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["settings"] = file.attrs["settings"].replace("24.0", "23.0")
    with pytest.raises(bp.BayesPPError, match="checksum"):
        load_demand(path)
