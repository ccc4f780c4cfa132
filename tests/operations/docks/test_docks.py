import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.operations.stock.chain import expected_losses
from bayes_pp.operations.stock.typical import typical_rates
from tests.operations import small_town
from tests.operations.small_town import IDS, STATIONS

PRESENT = STATIONS["capacity"]


@pytest.fixture(scope="module")
def demand():
    return small_town.demand()


@pytest.fixture(scope="module")
def plan(demand):
    return bp.docks(demand, move=12, add=3, min_docks=6, max_docks=22)


def test_a_tiny_plan_equals_a_search_of_every_allocation(demand):
    present, ids = np.array([7, 2, 3]), pd.Index(["01", "06", "07"])
    rates = typical_rates(demand, ids, days=365)
    sizes = [sizes for sizes in itertools.product(range(1, 11), repeat=3) if sum(sizes) == 12]

    def lost(docks):
        losses = sum(np.ix_(*(loss.mean(axis=1) for loss in expected_losses(rates, docks))))
        return losses[np.indices(losses.shape).sum(axis=0) <= 5].min()

    totals = np.array([lost(np.array(each)) for each in sizes])
    moved = np.maximum(present - sizes, 0).sum(axis=1)
    plan = bp.docks(demand, move=6, fleet=5, stations=ids, docks=pd.Series(present, ids))
    now = plan.summary()["expected_lost"].sum()
    assert now == pytest.approx(lost(present), rel=1e-3) and len(plan.steps) > 2
    for count, saved in plan.steps["saved"].items():
        assert now - saved == pytest.approx(totals[moved <= count].min(), rel=1e-3)
    assert now - plan.saved == pytest.approx(totals.min(), rel=1e-3)


def test_docks_go_from_quiet_stations_to_busy_ones_within_the_bounds(plan):
    table = plan.summary()
    assert " ".join(table.columns[:6]) == "station name docks proposed expected_lost proposed_lost"
    change = table.set_index("station").eval("proposed - docks")
    assert change.sum() == 3 and change[change < 0].sum() == -12
    assert change["01"] < 0 < change["06"] and table["proposed"].between(6, 22).all()
    assert table["proposed_bikes"].sum() <= plan.fleet == PRESENT.sum() // 2
    ends = plan.steps["to"].value_counts().sub(plan.steps["from"].value_counts(), fill_value=0)
    assert ends.to_dict() == change[change != 0].to_dict()
    assert plan.steps["saved"].iloc[-1] == pytest.approx(plan.saved)
    assert "Served trips understate the need" in str(plan)


def test_a_station_outside_its_bound_is_brought_within_it(demand):
    busy = int(PRESENT[5]) - 2
    table = bp.docks(demand, move=3, max_docks={6: busy}).summary().set_index("station")
    assert table.loc["06", "proposed"] == busy


def test_moving_stops_when_it_saves_nothing(demand):
    plan = bp.docks(demand, move=10**9, stations=IDS[:3])
    assert (np.diff(plan.steps["saved"]) > 0).all() and "would save nothing" in str(plan)
    assert bp.docks(demand).steps.empty


def test_a_closed_station_gives_no_docks():
    trips = small_town.trips()
    early = trips.assign(
        **{c: trips[c] - pd.Timedelta(days=28) for c in ("start_time", "end_time")}
    )
    trips = pd.concat([early, trips[(trips.iloc[:, 2:] != "01").all(axis=1)]])
    demand = bp.fit_demand(bp.read_trips(trips, stations=STATIONS), workers=1, progress=False)
    plan = bp.docks(demand, move=2)
    assert plan.skipped["reason"].to_dict() == {"01": "no trips in the last 28 days"}


def test_the_figures_show_the_plan(plan):
    added, moved = bp.plots.docks(plan).lines
    assert added.get_xdata().tolist() == [0, 1, 2, 3]
    assert moved.get_xydata()[-1] == pytest.approx([15, plan.saved])
    marks = {
        each.get_label()[:4]: len(each.get_offsets())
        for each in bp.plots.dock_map(plan).collections
    }
    change = plan.summary().eval("proposed - docks")
    assert (marks["Gets"], marks["Give"]) == ((change > 0).sum(), (change < 0).sum())
    plt.close("all")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"move": -1}, "move is -1"),
        ({"add": 1.5}, "add is 1.5"),
        ({"min_docks": 9, "max_docks": 8}, "at least 9 docks and at most 8"),
        ({"min_docks": 30, "move": 500}, "Lower min_docks="),
        ({"max_docks": 20, "add": 500}, "Raise max_docks="),
        ({"min_docks": 14}, f"at least move={(14 - PRESENT).clip(lower=0).sum()}"),
        ({"max_docks": {"99": 4}}, "max_docks has station '99'"),
        ({"max_docks": 0}, "max_docks is 0"),
    ],
)
def test_a_plan_that_cannot_be_made_gets_one_error(demand, given, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.docks(demand, **given)


def test_docks_need_a_fit_of_both_kinds():
    events = bp.read_trips(small_town.trips()[["start_time", "start_station_id"]])
    with pytest.raises(bp.BayesPPError, match="Expected the result of fit_demand"):
        bp.docks(events, move=1)
    with pytest.raises(bp.BayesPPError, match="both checkouts and returns"):
        bp.docks(bp.fit_demand(events, workers=1, progress=False), move=1)
