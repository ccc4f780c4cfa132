import zipfile

import numpy as np
import pandas as pd
import pytest

from scripts import divvy_study

pytestmark = pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")

IDS = [166, 75, 91, 73, 169]
DAYS = pd.date_range("2016-03-28", "2016-05-29")


@pytest.fixture(scope="module")
def download(tmp_path_factory):
    """A zip as Divvy publishes it. Trips peak at 8:00, and are fewer at weekends."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.where(DAYS.day_of_week >= 5, 8, 30), (len(IDS), len(DAYS)))
    hours = rng.vonmises(0, 2, counts.sum()) * 12 / np.pi + 8
    starts = np.tile(DAYS, len(IDS)).repeat(counts.ravel()) + pd.to_timedelta(hours % 24, "h")
    trips = pd.DataFrame(
        {
            "trip_id": range(counts.sum()),
            "starttime": starts.strftime("%m/%d/%Y %H:%M"),
            "from_station_id": np.repeat(IDS, counts.sum(axis=1)),
        }
    )
    # A thousandth of a degree of latitude is 111 m.
    latitudes = 41.88 + np.array([30, 0, 5, 2, -4]) / 1000
    stations = pd.DataFrame({"id": IDS, "name": IDS, "latitude": latitudes, "longitude": -87.64})
    path = tmp_path_factory.mktemp("divvy") / "Divvy_Trips_2016_Q1Q2.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("Divvy_Trips_2016_04.csv", trips.to_csv(index=False))
        archive.writestr("Divvy_Stations_2016_Q1Q2.csv", stations.to_csv(index=False))
    return path


def test_gives_every_figure_and_number_from_a_download(download, tmp_path, capsys):
    divvy_study.main([str(download), "--out", str(tmp_path), "--workers", "1"])

    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    ours = {row[0]: row[-1] for row in rows}
    integral, count = map(
        float, ours["The baseline's integral, and the mean daily count"].split(",")
    )
    assert integral == pytest.approx(count, abs=0.02)
    assert ours["Stations 75 and 91: correlation, distance"].endswith(", 556 m")
    hour, minute = ours["The highest peak, and the lowest"].split(",")[0].split(":")
    assert int(hour) + int(minute) / 60 == pytest.approx(8, abs=0.75)
    assert float(ours["Scores 1: autocorrelation at lag 7"]) > 0.5
    assert len(list(tmp_path.glob("divvy-*.png"))) == 8


def test_the_wrong_year_is_one_message(download, tmp_path):
    with pytest.raises(SystemExit, match="Error: "):
        divvy_study.main([str(download), "--out", str(tmp_path), "--year", "2018"])
