import pytest

import bayes_pp as bp

NAME = "<b>$5</b>"


@pytest.mark.parametrize(
    "part", ["events", "network", "correlations", "clusters", "events.1", "network.1", ""]
)
def test_a_view_is_short_and_has_a_table(demo_results, part):
    name, _, station = part.partition(".")
    result = getattr(demo_results, name) if name else demo_results
    view = (result[station] if station else result)._repr_html_()
    assert "<table" in view
    assert len(view) < 10_000


def test_a_users_text_stays_text():
    events = bp.StationEvents.from_times([[1.0], [2.0]], days=[NAME, "b"], station=NAME)
    view = events._repr_html_()
    assert NAME not in view
    assert view.count("&lt;b&gt;$5&lt;/b&gt;") == 2


def test_every_public_result_has_a_view():
    classes = [getattr(bp, name) for name in bp.__all__ if name[0].isupper()]
    results = [each for each in classes if hasattr(each, "summary")]
    assert len(results) > 10
    assert [each for each in results if not hasattr(each, "_repr_html_")] == []
