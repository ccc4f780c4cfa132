"""The figures of the whole network's answers, on the demo's city."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_pp as bp
from bayes_pp import plots
from bayes_pp.plots.geometry import positions
from bayes_pp.results.station_figures import network_factor
from tests.plots.test_figures import band_limits, line
from tests.plots.town import MARKUP

OFFICE = "17"


def test_figures_draw_on_the_axes_given_and_keep_names_as_text(city):
    demand = replace(city.demand, stations=city.demand.stations.assign(name=MARKUP))
    arguments = {
        **dict.fromkeys(["demand_curves", "net_flow"], (demand, OFFICE)),
        "type_curves": (city.types,),
        "network_days": (demand,),
        "type_map": (city.events, city.types),
        "link_map": (city.events, city.links),
        "lost_map": (city.events, city.lost_demand),
        "lost_by_hour": (city.lost_demand,),
    }
    for name, given in arguments.items():
        ax = Figure().subplots()
        assert getattr(plots, name)(*given, ax=ax) is ax
        ax.figure.draw_without_rendering()


def test_a_stations_curves_bands_and_dots(city):
    own, events = city.demand[OFFICE], city.events.other_kind[OFFICE]
    ax = plots.demand_curves(city.demand, OFFICE, "weekend", level=0.5)
    times, values = line(ax, "Returns")
    curves = own.curves(times, kind="returns", level=0.5).sel(day_type="weekend")
    np.testing.assert_allclose(values, curves["rate"])
    assert band_limits(ax) == pytest.approx((min(curves["lower"].data), max(curves["upper"].data)))
    weekends = events.select_days(events.days.day_of_week >= 5)
    counted = np.histogram(weekends.times, 24, (0, 24))[0] / weekends.n_days
    np.testing.assert_allclose(ax.lines[2].get_ydata(), counted)

    times, flow = line(plots.net_flow(city.demand, OFFICE), "An average weekday")
    assert times[flow.argmax()] == pytest.approx(8.3, abs=0.5)
    assert times[flow.argmin()] == pytest.approx(17.4, abs=0.5)


def test_types_share_a_scale_and_the_map_places_their_members(city):
    drawn = [plots.type_curves(city.types, number) for number in (1, 3)]
    assert min(ax.get_ylim()[1] for ax in drawn) > city.types.curves.max()
    np.testing.assert_allclose(line(drawn[1], "Returns")[1], city.types.curves[2, 1, 0])

    dots = plots.type_map(city.events, city.types).collections
    east = positions(city.events.stations)["east"]
    for number in city.types.names:
        members = np.vstack([each.get_offsets() for each in dots[2 * number - 2 : 2 * number]])
        assert sorted(members[:, 0]) == sorted(east[city.types.labels == number])


def test_links_and_days_are_drawn_where_they_are(city):
    ends = city.links.summary().loc[0, ["station_a", "station_b"]]
    segment = plots.link_map(city.events, city.links).collections[1].get_segments()[0]
    np.testing.assert_allclose(
        segment, positions(city.events.stations).loc[ends, ["east", "north"]]
    )
    drawn = plots.network_days(city.demand).collections[0].get_array()
    np.testing.assert_allclose(drawn.T, network_factor(city.demand))


def test_lost_riders_are_drawn_by_cause_and_hour(city):
    lost = city.lost_demand
    bars = plots.lost_by_hour(lost, OFFICE).containers
    rows = lost.by_time.query("station == @OFFICE and kind == 'returns' and day_type == 'weekday'")
    np.testing.assert_allclose(bars[1].datavalues, rows["lost_per_day"], atol=1e-12)
    no_dock = plots.lost_map(city.events, lost).collections[1].get_offsets()
    mostly = lost.stations["lost_returns"] > lost.stations["lost_checkouts"]
    assert sorted(no_dock[:, 0]) == sorted(positions(city.events.stations)["east"][mostly])


def test_an_hour_that_the_log_lacks_is_marked_and_not_drawn_as_zero(city):
    lost = replace(city.lost_demand, by_time=city.lost_demand.by_time.query("hour != 20"))
    [span] = (p for p in plots.lost_by_hour(lost).patches if p.get_label() == "Not in the log")
    assert (span.get_x(), span.get_width()) == (20, 1)


def test_a_mistake_gets_one_message(city, demo_events):
    with pytest.raises(bp.BayesPPError, match="result of fit_demand"):
        plots.demand_curves(city.network, OFFICE)
    with pytest.raises(bp.BayesPPError, match="weekday, weekend"):
        plots.demand_curves(city.demand, OFFICE, "Monday")
    with pytest.raises(bp.BayesPPError, match="no type 9"):
        plots.type_curves(city.types, 9)
    with pytest.raises(bp.BayesPPError, match="not among these events"):
        plots.type_map(replace(demo_events, stations=demo_events.stations[:3]), city.types)
