"""What the memo on travel-time densities tells its reader, on trips whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from transportstats import data, density, memos
from transportstats._notices import notice_of
from transportstats.cli import main

STEADY = np.random.default_rng(0).normal(100, 2, 70)


@pytest.fixture(scope="module")
def fortnight():
    """A peak at 8:00 each day, two jammed hours on 12 March, and a slow 14 March."""
    stamps = pd.date_range("2025-03-03", periods=14 * 96, freq="15min")
    times = np.where(stamps.hour == 8, 120, 60) * np.random.default_rng(0).normal(1, 0.05, 1344)
    times[(stamps.day == 12) & stamps.hour.isin([13, 14])] *= 2
    times[stamps.day == 14] *= 1.3
    return pd.DataFrame({"segment": 101, "time": stamps, "travel_time": times})


@pytest.fixture(scope="module")
def memo(fortnight):
    return memos.sparse_density(fortnight, minutes=60)


def test_the_answer_names_the_segment_the_peak_and_the_planted_spell(memo):
    whole, peak, spell = memo.answer
    assert "segment 101, of the 1,344 trips from 3 March 2025 to 16 March 2025" in whole
    assert "is 08:00-09:00" in peak
    assert re.search(r"from 1[23]:\d\d to 14:45 on Wednesday 12 March 2025", spell)
    assert memo.tables["unusual_spells"]["slower (%)"].iloc[0] == pytest.approx(100, abs=15)
    assert any("whole day was slower" in line and "Friday 14" in line for line in memo.details)
    assert not memo.warnings


def test_times_of_day_without_dates_get_no_date():
    clock = [f"8:{minute:02}" for minute in range(60)]
    trips = data.read_travel_times(pd.DataFrame({"time": clock, "seconds": np.arange(60, 120)}))
    assert memos.sparse_density(trips).answer[0].startswith("Of the 60 trips, half take")


def test_a_saved_memo_has_its_files(memo, tmp_path):
    assert "12 March 2025" in memo.save(tmp_path).read_text(encoding="utf-8")
    pictures = {"the_day", "densities", "modes_through_the_day"}
    assert {path.stem for path in tmp_path.glob("*.png")} == pictures
    assert {path.stem for path in tmp_path.glob("*.csv")} == set(memo.tables)


def test_the_worst_segment_comes_first_and_no_mode_lies_outside_the_data():
    piled = np.repeat([30.0, 60.0], [40, 30])
    assert density.SparseDensity().fit(piled).modes_.min() < piled.min()
    names = ["Ash St"] * 70 + ["Elm St"] * 70 + ["Oak St"] * 2
    trips = pd.DataFrame({"segment": names, "travel_time": [*STEADY, *piled, 50, 51]})
    memo = memos.sparse_density(trips)
    assert memo.answer[0].startswith("Slow trips stand out most on segment Elm St")
    assert memo.warnings[0].startswith("No density was fitted for 1 of 3 segments")
    assert memo.tables["segments_not_fitted"].loc["Oak St"].tolist() == [2, "under 30 trips"]
    assert any("15 different travel times on Elm St" in line for line in memo.limits)
    modes = [float(mode) for mode in memo.tables["summary"].loc["Elm St", "modes (s)"].split(",")]
    assert len(modes) == 2 and piled.min() <= min(modes) and max(modes) <= piled.max()


def test_the_percentiles_are_those_of_a_known_law():
    law = stats.lognorm(0.3, scale=80)
    memo = memos.sparse_density(pd.DataFrame({"travel_time": law.rvs(4000, random_state=0)}))
    found = memo.tables["summary"][["5% (s)", "median (s)", "80% (s)", "95% (s)"]].iloc[0]
    np.testing.assert_allclose(found, law.ppf([0.05, 0.5, 0.8, 0.95]), rtol=0.03)
    assert any("no differing times of day" in line for line in memo.limits)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(40, 1500), st.integers(2, 30))
def test_every_trip_is_in_one_period_or_is_counted_as_left_out(minutes, min_trips):
    stamps = pd.date_range("2025-03-03 05:00", periods=70, freq="7min")
    trips = pd.DataFrame({"time": stamps.astype(str), "travel_time": STEADY}, index=[0] * 70)
    given_trips = trips.copy()
    tables = memos.sparse_density(trips, minutes=minutes, min_trips=min_trips).tables
    parts = [tables[name] for name in ("through_the_day", "periods_not_fitted") if name in tables]
    assert sum(part["trips"].sum() for part in parts) == 70
    pd.testing.assert_frame_equal(trips, given_trips)


@pytest.mark.parametrize(
    ("columns", "kind"),
    [
        ({"seconds": STEADY}, "not a table"),
        ({"travel_time": [*STEADY, np.nan]}, "blank"),
        ({"travel_time": STEADY[:5]}, "few trips"),
        ({"travel_time": [60.0] * 40}, "all equal"),
        ({"travel_time": STEADY, "time": "04/05/2025"}, "not times"),
    ],
)
def test_unusable_tables_are_refused_with_their_kind(columns, kind):
    with pytest.raises(ValueError, match="; ") as refused:
        memos.sparse_density(pd.DataFrame(columns))
    assert notice_of(refused.value).kind == kind


@pytest.mark.parametrize("name", ["minutes", "min_trips", "plots", "alarms_per_week"])
def test_a_parameter_out_of_range_is_named(name):
    with pytest.raises(ValueError, match=f"{name}=-1"):
        memos.sparse_density(data.load("oregon_hourly"), **{name: -1})


@pytest.mark.book
def test_analyze_prints_the_same_answer(fortnight, memo, tmp_path, capsys):
    file = tmp_path / "trips.csv"
    fortnight.rename(columns={"travel_time": "travel_time_seconds"}).to_csv(file, index=False)
    assert main(["analyze", "sparse_density", str(file), "--out", str(tmp_path / "out")]) == 0
    assert memo.answer[-1] in " ".join(capsys.readouterr().out.split())
