"""Replicates with any labels, and ids given as numbers, all the way through an analysis."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp

SPEC = bp.Spec(n_components=1)
QUIET = {"workers": 1, "progress": False}
TRIALS = 42
LABELS = {"text": [f"$trial {n}$" for n in range(TRIALS)], "fractions": np.arange(TRIALS) / 4}


def table(labels):
    rng = np.random.default_rng(0)
    busy = np.exp(rng.normal(0, 0.5, (2, TRIALS))).repeat(2, axis=0)
    counts = rng.poisson(30 * busy).ravel()
    unit, trial = (i.ravel().repeat(counts) for i in np.indices(busy.shape))
    times = rng.normal(12, 4, counts.sum()) % 24
    return pd.DataFrame({"unit": unit + 1, "trial": np.asarray(labels)[trial], "t": times})


def analysed(labels):
    events = bp.NetworkEvents.from_frame(
        table(labels), unit="unit", replicate="trial", time="t", interval=(0, 24)
    )
    network = bp.fit_network(events, SPEC, **QUIET)
    correlations = bp.correlate(network, resamples=5, progress=False)
    return bp.Results(network, correlations, bp.cluster(correlations, n_clusters=2))


@pytest.fixture(scope="module")
def numbered():
    return analysed(range(TRIALS))


@pytest.fixture(scope="module", params=LABELS)
def labelled(request):
    return list(LABELS[request.param]), analysed(LABELS[request.param])


def test_labels_change_no_result(labelled, numbered):
    labels, results = labelled
    assert results.network[1].scores["day"].to_numpy().tolist() == labels
    pd.testing.assert_frame_equal(results.correlations.summary(), numbered.correlations.summary())
    first, second, third, fourth = results.clusters.labels
    assert first == second != third == fourth


def test_labels_are_saved(labelled, tmp_path):
    labels, results = labelled
    results.save(tmp_path)
    again = bp.load(tmp_path)
    assert again.events.days.tolist() == labels
    assert again.network[2].scores.equals(results.network[2].scores)


def test_labels_are_drawn(labelled):
    labels, results = labelled
    fit = results.network[1]
    bars = bp.plots.daily_counts(fit.events).patches
    assert [bar.get_height() for bar in bars] == fit.events.counts.tolist()
    assert bars[0].get_x() + bars[0].get_width() == pytest.approx(bars[1].get_x())
    assert len(bp.plots.scores(fit).get_xticks()) < 12
    assert str(labels[3]).strip("$") in bp.plots.day(fit, labels[3]).get_title()
    plt.close("all")


@pytest.mark.parametrize(
    "work",
    [
        lambda results: bp.forecast(results, **QUIET),
        lambda results: bp.backtest(results, **QUIET),
        lambda results: bp.correlate(results.network, adjusted=True, progress=False),
        lambda results: bp.fit_station(
            results.events[1], bp.Spec(1, estimator="random-effects"), covariates=bp.Covariates()
        ),
    ],
)
def test_what_counts_days_refuses_other_labels(labelled, work):
    with pytest.raises(bp.BayesPPError, match="Label them with dates, or number them"):
        work(labelled[1])


def test_a_number_finds_its_station_everywhere(numbered):
    network, correlations = numbered.network, numbered.correlations
    assert network[3] is network["3"]
    assert correlations.most_similar(3).index[0] == "4"
    assert bp.plots.similar_stations(network, correlations, 3).get_title() == "Most like 3"
    plt.close("all")
    own = bp.fit_network(numbered.events, SPEC, station_specs={3: bp.Spec(2)}, **QUIET)
    assert [fit.spec.n_components for fit in own.values()] == [1, 1, 2, 1]
