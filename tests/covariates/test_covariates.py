import json

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.covariates.covariates import extended, from_settings, to_settings
from bayes_pp.covariates.encode import design_ahead, make_design

DAYS = pd.date_range("2024-05-13", periods=8, name="day").as_unit("ns")
TABLE = pd.DataFrame(
    {
        "temp": [10.5, 12, 9, 15, 14, 11, 13, 30],
        "sky": ["sun", "rain", "sun", "", "sun", "rain", "sun", "hail"],
    },
    DAYS,
)


def only(table=None, **choices):
    return bp.Covariates(table, **{"weekday": False, "trend": False} | choices)


def written(tmp_path, text):
    path = tmp_path / "weather.csv"
    path.write_text(text)
    return path


def test_a_file_and_a_frame_read_alike(tmp_path):
    rows = "".join(
        f"{str(temp).replace('.', ',')};{day:%d.%m.%Y};{sky}\n"
        for day, temp, sky in TABLE[::-1].itertuples()
    )
    from_file = bp.Covariates(written(tmp_path, "temp;Date;sky\n" + rows)).table
    pd.testing.assert_frame_equal(from_file, bp.Covariates(TABLE).table)
    assert from_file["temp"].tolist() == TABLE["temp"].tolist()


@pytest.mark.parametrize("wet_days", [2, 6])
def test_true_and_false_are_one_and_zero_whichever_is_commoner(wet_days):
    rain = pd.Series(np.arange(8) < wet_days, DAYS, name="rain")
    flags, numbers = (make_design(only(table), DAYS) for table in (rain, 1.0 * rain))
    assert dict(flags.labels) == {"rain": "1 with 0"}
    np.testing.assert_array_equal(flags.matrix, numbers.matrix)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "2024-05-13,1\n2024-05-13,2\n",
            r"weather.csv: more than one row for 1 day \(2024-05-13\)",
        ),
        ("2024-05-13,1\n2024-05-15,2\n", r"weather.csv: no row for 1 day \(2024-05-14\)"),
        ("2024-05-13,1\n2024-05-14,\n2024-05-15,2\n", r"rain.* is empty on 1 day \(2024-05-14\)"),
        ("2024-05-13,1\n2024-05-14,T\n2024-05-15,2\n", r"T.* on 2024-05-14, which is not a number"),
        ("2024-05-13,1\n,2\n", "empty in 1 row"),
        ("2024-05-13,1\nsoon,2\n", "is not a date"),
    ],
)
def test_a_faulty_table_gets_one_clear_message(tmp_path, rows, message):
    with pytest.raises(bp.BayesPPError, match=message):
        make_design(bp.Covariates(written(tmp_path, "date,rain\n" + rows)), DAYS[:3])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"holidays": "Norway!"}, "ISO code"),
        ({"holidays": "GB-XX"}, "SCT"),
        ({"table": TABLE, "columns": ["wind"]}, "Its columns are: temp, sky"),
        ({"columns": ["wind"]}, "no table"),
        ({"trend": "yes"}, "True or False"),
        ({"table": "absent.csv"}, "absent.csv"),
    ],
)
def test_faulty_choices_get_one_clear_message(keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.Covariates(**keywords)


def test_a_frames_numbers_are_kept_exactly():
    values = [1.048, 2.0, 1e-120, -3.5e21, 0.1 + 0.2, 12.345, 1e-7, 5.0]
    table = bp.Covariates(pd.DataFrame({"x": values, "y": [1.048, 2.0] * 4}, DAYS)).table
    np.testing.assert_allclose(table["x"], values, rtol=1e-15, atol=1e-100)
    assert table["y"].tolist() == [1.048, 2.0] * 4


def test_contrasts_are_differences_between_days():
    design = make_design(bp.Covariates(holidays="no", trend=False), DAYS[:7])
    contrast = {name: row for (name, _), row in zip(design.labels, design.contrasts, strict=True)}
    monday, _, _, _, seventeenth_of_may, saturday, _ = design.matrix
    np.testing.assert_allclose(saturday - monday, contrast["Saturday"] - contrast["Monday"])
    np.testing.assert_allclose(
        seventeenth_of_may - monday,
        contrast["holiday"] + contrast["Friday"] - contrast["Monday"],
        atol=1e-12,
    )
    np.testing.assert_allclose(design.matrix.mean(axis=0), 0, atol=1e-12)


def test_the_weekend_is_the_countrys_own():
    design = make_design(bp.Covariates(holidays="EG"), DAYS[:7])
    assert list(DAYS[:7][design.matrix[:, 0] > 0].day_name()) == ["Friday", "Saturday"]


def test_days_ahead_stay_within_what_was_seen_and_change_nothing():
    covariates = only(TABLE, trend=True)
    design, ahead = design_ahead(covariates, DAYS[:7], DAYS[7:])
    np.testing.assert_array_equal(design.matrix, make_design(covariates, DAYS[:7]).matrix)
    assert [name for name, _ in design.labels[:3]] == ["temp", "sky: rain", "sky: blank"]
    assert ahead[0, 0] == design.matrix[:, 0].max()
    np.testing.assert_array_equal(ahead[0, 1:], design.matrix[-1, 1:])


def test_a_gap_breaks_the_autoregression():
    assert make_design(only(), DAYS.delete(2)[:4]).linked.tolist() == [False, True, False, True]
    assert not make_design(only(autoregressive=False), DAYS).linked.any()


def test_numbered_days_take_a_table_and_a_trend():
    covariates = only(pd.DataFrame({"day": range(40), "dose": np.arange(40) % 2}), trend=True)
    labels = [name for name, _ in make_design(covariates, pd.RangeIndex(40)).labels]
    assert labels == ["dose", "trend from day 0", "trend from day 30"]
    with pytest.raises(bp.BayesPPError, match="dates in both"):
        make_design(covariates, DAYS)


def test_a_users_column_may_share_a_name_with_ours():
    table = TABLE[["temp"]].rename(columns={"temp": "holiday"})
    labels = dict(make_design(only(table, holidays="NO"), DAYS).labels)
    assert list(labels) == ["holiday", "holiday (table)"]


def test_settings_restore_the_covariates():
    covariates = bp.Covariates(TABLE.assign(temp=TABLE["temp"].where(DAYS.day > 13)), holidays="NO")
    restored = from_settings(json.loads(json.dumps(to_settings(covariates))))
    pd.testing.assert_frame_equal(restored.table, covariates.table, check_freq=False)
    assert repr(restored) == repr(covariates)


def test_later_rows_extend_the_table():
    later = pd.DataFrame({"sky": ["", ""], "temp": [1, 2], "other": 0}, DAYS[-2:].shift(1))
    table = extended(bp.Covariates(TABLE), later, None).table
    assert table["temp"].tolist()[-3:] == [13, 1, 2]
    assert table["sky"].tolist()[-3:] == ["sun", "", ""]
    with pytest.raises(bp.BayesPPError, match="was fitted as numbers"):
        extended(bp.Covariates(TABLE), later.assign(temp="warm"), None)
