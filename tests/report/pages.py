"""The stations that the shared pages single out, and ways to read a page."""

import numpy as np

DESKTOP = {"width": 1280, "height": 900}
OFFICE, ARENA, HARDLY_USED = "17", "35", "34"
MARKED, UNPLANNED, UNSEEN = "3", "5", "7"
SHORTENED = {
    "10": "Lake Shore Dr & Monroe St",
    "11": "State St & Monroe St",
    "12": "St. Mary's Road / 6th Ave",
    "13": "Østbanehallen, Hauptstr. 1",
}


def shown(page, station):
    page.wait_for_selector(f'body[data-shown="{station}"]')


def select(page, station):
    page.locator("select[id$=station-choice]").first.select_option(station)
    shown(page, station)


def trace(page, chart, name, fields="x y"):
    script = "(chart, name) => chart.data.find((trace) => trace.name?.startsWith(name))"
    found = page.eval_on_selector(f"#{chart}", script, name)
    return [np.array(found[field]) for field in fields.split()]


def marker(page, station, chart="map"):
    """The centre of a station's marker on the screen."""
    page.locator(f"#{chart}").scroll_into_view_if_needed()
    script = """(points, id) => {
      const point = points.find((each) => each.__data__.data === id);
      const { x, y, width, height } = point.getBoundingClientRect();
      return [x + width / 2, y + height / 2];
    }"""
    return np.array(page.eval_on_selector_all(f"#{chart} .point", script, station))


def cells(page, table):
    script = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return page.eval_on_selector_all(f"{table} tbody tr", script)


def resize(page, width):
    """And wait until the charts, which follow after a pause, have done so."""
    page.set_viewport_size({"width": width, "height": 800})
    page.wait_for_function("""() => [...document.querySelectorAll('.js-plotly-plot')].every(
      (chart) => !chart.clientWidth || Math.abs(chart._fullLayout.width - chart.clientWidth) < 2
    )""")
