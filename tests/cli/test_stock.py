import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bayes_pp.cli import main

RELEASED = next((Path(__file__).parents[1] / "release").rglob("fit.nc")).parent


def test_the_table_goes_to_standard_output_and_the_words_do_not(city_folder, tmp_path, capsys):
    flags = ["--at", "5:30", "--hours", "20", "--fleet", "100", "--plot", str(tmp_path / "a.svg")]
    flags += ["--sheet", str(tmp_path / "a.html")]
    folder = shutil.copytree(city_folder, tmp_path / "city")  # The plan is kept there.
    with pytest.raises(SystemExit, match="0"):
        main(["stock", str(folder), "--days", "2", *flags])
    printed = capsys.readouterr()
    table = pd.read_csv(io.StringIO(printed.out))
    assert table.groupby("day")["target"].sum().tolist() == [100, 100]
    assert "20 hours from 5:30" in printed.err and "<svg" in (tmp_path / "a.svg").read_text()
    assert set(table["at"]) == {"05:30"} and "5:30" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Use bayes-pp run again"),
        (["--backtest"], "Use bayes-pp run again"),
        (["--backtest", "--days", "3"], "--days is for the coming days"),
        (["--backtest", "--spare", "3"], "--spare is for the coming days"),
        (["--sheet", "a.txt"], "html"),
        (["--from", "2024-05-01"], "Add --backtest"),
        (["--plot", "a.txt"], "End its name"),
    ],
)
def test_mistakes_get_one_error(flags, message, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["stock", str(RELEASED), *flags])
    assert message in capsys.readouterr().err
