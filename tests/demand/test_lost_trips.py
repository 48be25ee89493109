"""Lost trips, held to a city whose riders are known, and to plain versions of each step."""

import itertools
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from transportstats import demand
from transportstats.demand._city import arrivals, exposure

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
START, DAY = pd.Timestamp("2024-06-03"), 86_400


def stamps(seconds):
    return START + pd.to_timedelta(seconds, unit="s")


@cache
def city(stations=4, days=10, poll=300, lag=0, dud=0):
    """Poisson riders with a morning peak and busy days, returns at random, and a van at night."""
    rng, polls = np.random.default_rng(0), np.arange(0, days * DAY, poll)
    hours = np.arange(24 * days)
    profile = 0.3 + 4 * np.exp(-(((hours % 24 - 9) / 2) ** 2))
    feed, log, truth = [], [], {}
    for name in map(str, range(stations)):
        rate = profile * rng.uniform(0.6, 1.6) * rng.gamma(10, 0.1, days).repeat(24)
        riders = hours.repeat(rng.poisson(rate))
        events = [(3600 * (hour + rng.random()), "rider") for hour in riders]
        events += [(time, "return") for time in rng.uniform(0, days * DAY, 12 * days)]
        events += [(day * DAY + 10_000, "van") for day in range(days)]
        times, stock, truth[name] = [-DAY], [8], 0
        for time, what in sorted(events):
            if what == "rider" and stock[-1] <= dud:
                truth[name] += 1
                continue
            times.append(time)
            stock.append({"rider": stock[-1] - 1, "return": stock[-1] + 1, "van": 8}[what])
            if what != "van":
                log.append(
                    (time, name, time, None) if what == "rider" else (time, None, time, name)
                )
        bikes = np.array(stock)[np.searchsorted(times, polls - lag, side="right") - 1]
        feed.append(pd.DataFrame({"time": stamps(polls), "station": name, "bikes": bikes}))
    trips = pd.DataFrame(log, columns=["start_time", "start_station", "end_time", "end_station"])
    trips[["start_time", "end_time"]] = trips[["start_time", "end_time"]].apply(stamps)
    return pd.concat(feed, ignore_index=True), trips, pd.Series(truth)


@cache
def usual():
    return demand.lost_trips(*city()[:2])


def test_the_loss_is_close_to_the_known_truth_and_the_intervals_hold_it():
    status, trips, truth = city(stations=20, days=28)
    lost = demand.lost_trips(status, trips)
    found, truth = lost.stations, truth[lost.stations.index]
    assert lost.total["lost"] == pytest.approx(truth.sum(), rel=0.1)
    assert lost.total["low"] < truth.sum() < lost.total["high"]
    assert (found["lost"] - truth).abs().sum() < 0.2 * truth.sum()
    assert truth.between(found["low"], found["high"]).mean() >= 0.85
    assert (found["high"] - found["low"]).sum() < truth.sum()
    assert lost.by_hour["lost"].idxmax() in (9, 10)


def test_the_tables_add_up_and_the_result_prints_draws_and_pickles():
    lost = pickle.loads(pickle.dumps(usual()))
    for table in lost.stations["lost"], lost.by_hour["lost"], lost.by_time.sum():
        assert table.sum() == pytest.approx(lost.total["lost"])
    assert lost.stations["pickups"].sum() == pytest.approx(city()[1]["start_station"].count(), 0.01)
    assert f"{lost.total['lost']:,.0f} (90% interval" in repr(lost)
    assert lost.warnings == ()
    drawn = lost.plot(Figure().subplots()).patches[0].get_data().values
    np.testing.assert_allclose(drawn, lost.by_hour["lost"])


@pytest.mark.parametrize("poll", [300, 3600])
def test_without_a_log_it_says_that_it_is_rougher_and_does_not_run_away(poll):
    status, _, truth = city(poll=poll)
    with pytest.warns(UserWarning, match="rougher"):
        lost = demand.lost_trips(status)
    assert (0.7 if poll == 300 else 0.2) < lost.total["lost"] / truth.sum() < 1.3
    assert any("far too low" in doubt for doubt in lost.warnings) == (poll == 3600)


def test_the_lag_is_found():
    lost = demand.lost_trips(*city(lag=90)[:2])
    assert lost.lag == 90
    assert lost.agreement > 0.9


def test_a_doubtful_last_bike_reveals_the_riders_behind_a_broken_one():
    status, trips, truth = city(dud=1)
    assert demand.lost_trips(status, trips).total["lost"] == pytest.approx(0, abs=1)
    doubting = demand.lost_trips(status, trips, doubt_last_bike=True)
    assert doubting.total["low"] < truth.sum() < doubting.total["high"]


def test_gaps_closures_and_stuck_counts_are_not_empty():
    status, trips, _ = city()
    during = status["time"].between("2024-06-05", "2024-06-06 23:59")
    gap, shut, stuck = (during & (status["station"] == name) for name in "012")
    spoilt = status.assign(bikes=status["bikes"].mask(shut | stuck, 0), renting=~shut)[~gap]
    lost = demand.lost_trips(spoilt, trips)
    assert lost.by_time.loc["2024-06-05 01:00":"2024-06-06 23:00", :"2"].to_numpy().max() == 0
    np.testing.assert_allclose(lost.stations["hours_unknown"], [48, 0, 48, 0], atol=2)
    np.testing.assert_allclose(lost.stations["hours_closed"], [0, 48, 0, 0], atol=0.1)


def test_a_feed_that_froze_is_a_gap_even_without_a_log():
    wide = city(stations=20, days=28)[0].pivot(index="time", columns="station", values="bikes")
    wide = wide[:"2024-06-09"].astype(float)
    wide.loc["2024-06-05 10:00":"2024-06-06 10:00"] = np.nan
    lost = demand.lost_trips(wide.ffill())
    assert lost.by_time["2024-06-05 10:00":"2024-06-06 09:45"].to_numpy().max() == 0
    assert any("frozen" in note for note in lost.notes)


def test_order_repeats_time_zones_and_the_spelling_of_ids_change_nothing():
    status, trips, _ = city()
    messy = pd.concat([status, status[:50]]).sample(frac=1, random_state=0)
    messy["time"] = messy["time"].dt.tz_localize("Europe/Oslo")
    log = trips.astype({"start_station": float, "end_station": float})
    for column in "start_time", "end_time":
        log[column] = log[column].dt.tz_localize("Europe/Oslo").dt.tz_convert("UTC")
    lost = demand.lost_trips(messy, log[::-1])
    pd.testing.assert_frame_equal(lost.stations, usual().stations)
    assert "50 of" in lost.notes[0]


def test_a_feed_that_lists_only_changes_keeps_its_quiet_hours():
    status, trips, _ = city()
    lost = demand.lost_trips(status[status["bikes"].diff() != 0], trips)
    assert "only when its count changes" in lost.warnings[0]
    assert lost.total["lost"] == pytest.approx(usual().total["lost"], rel=0.1)


def test_a_day_that_the_log_lacks_is_left_out():
    status, trips, _ = city()
    lost = demand.lost_trips(status, trips[trips["start_time"].dt.day != 6])
    assert "2024-06-06" in lost.warnings[0]
    assert 6 not in lost.by_time.index.day


def test_a_log_of_short_names_is_joined_by_them():
    status, trips, _ = city()
    status = status.assign(station="id-" + status["station"])
    status.attrs["short_names"] = {f"id-{name}": name for name in "0123"}
    assert demand.lost_trips(status, trips).total.equals(usual().total)


def test_a_station_that_never_had_a_bike_gets_no_number():
    status, trips, _ = city()
    never = status[status["station"] == "0"].assign(station="bare", bikes=0)
    lost = demand.lost_trips(pd.concat([status, never[:500]]), trips)
    assert lost.stations.loc["bare", ["lost", "low", "high"]].isna().all()
    assert "'bare'" in lost.warnings[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s, t: (s.drop(columns="bikes"), t), "columns time, station, bikes"),
        (lambda s, t: (s.assign(time="soon"), t), "must hold dates with times"),
        (lambda s, t: (s.assign(bikes="few"), t), "must hold numbers"),
        (lambda s, t: (s[:1], t), "no station with two polls"),
        (lambda s, t: (s[::72], None), "poll more often"),
        (lambda s, t: (s.assign(bikes=4), t), "counts stand still"),
        (lambda s, t: (s[:30], None), "pass a longer record"),
        (lambda s, t: (s, t[:0]), "no trip with a start time"),
        (lambda s, t: (s, t.assign(start_station="x")), "same ids or names"),
        (lambda s, t: (s.assign(time=s["time"] + pd.Timedelta(days=99)), t), "feed's dates"),
        (lambda s, t: (s.assign(time=s["time"] + pd.Timedelta(hours=2)), t), "2 h ahead"),
        (lambda s, t: (s.assign(time=s["time"].dt.tz_localize("UTC")), t), "time zone"),
        (lambda s, t: (s, t, 90), "level"),
    ],
)
def test_bad_input_names_its_cause(spoil, message):
    with pytest.raises(ValueError, match=message):
        demand.lost_trips(*spoil(*city()[:2]))


@given(st.lists(st.integers(0, 3599), unique=True), st.integers(0, 2**16), st.integers(1, 4))
def test_exposure_is_that_of_a_count_second_by_second(seconds, seed, polls):
    rng, change, bikes = np.random.default_rng(seed), np.zeros(3601), 2
    for second in sorted(seconds):
        change[second + 1] = rng.choice([-1, 1]) if bikes else 1
        bikes += change[second + 1]
    stock, trips = 2 + np.cumsum(change), np.flatnonzero(change)
    at = np.linspace(0, 3600, polls + 1).astype(int)
    station = exposure.Station(1.0 * at, stock[at], at >= 0, 1.0 * trips, change[trips])
    seen = exposure.measure(station, 900.0 * np.arange(4), exposure.Reading(0, 3600, False, False))
    np.testing.assert_allclose(seen.empty, (stock[:-1] == 0).reshape(4, -1).mean(1), atol=1e-9)
    np.testing.assert_allclose(seen.stocked + seen.empty, 1)
    np.testing.assert_array_equal(seen.pickups, (change[1:] < 0).reshape(4, -1).sum(1))


def test_the_spells_are_those_of_a_sum_over_every_path():
    evidence = np.random.default_rng(0).normal(size=(1, 3, 7))
    moves = arrivals.Variation(spell_hours=4).transitions()
    joint = np.zeros((7, 7, 7))
    for a, b, c in itertools.product(range(7), repeat=3):
        seen = np.exp(evidence[0, [0, 1, 2], [a, b, c]].sum())
        joint[a, b, c] = stats.binom.pmf(a, 6, 0.5) * moves[a, b] * moves[b, c] * seen
    margins = [joint.sum(axis=others) / joint.sum() for others in [(1, 2), (0, 2), (0, 1)]]
    np.testing.assert_allclose(arrivals.smooth(evidence, moves)[0], margins)
    assert arrivals.forward(evidence, moves)[1] == pytest.approx(np.log(joint.sum()))
    np.testing.assert_allclose(
        moves @ (np.arange(7) - 3), np.exp(-1 / 4) * (np.arange(7) - 3), 0, 1e-12
    )


def test_the_hourly_rate_is_pickups_over_stocked_time():
    times = pd.date_range("2024-06-03", periods=5 * 720 + 1, freq="2min")
    bikes = np.maximum(3 - times.minute // 10, 0)  # three riders in each first half hour
    status = pd.DataFrame({"time": times, "station": "Quay", "bikes": bikes})
    starts = times[times.minute.isin([10, 20, 30])]
    trips = pd.DataFrame({"start_time": starts, "start_station": "Quay", "end_station": None})
    found = demand.lost_trips(status, trips.assign(end_time=starts), lag=0).stations.iloc[0]
    # The van comes between the polls at 58 and 60 minutes, so the station is empty for 29.
    assert found["hours_empty"] == pytest.approx(120 * 29 / 60)
    assert found["hourly_rate_lost"] == pytest.approx(120 * 3 * 29 / 31)


def test_steady_riders_are_not_overcounted_on_a_short_record():
    """Pickups and returns at constant rates, where a lucky run of riders is all that empties."""
    rng, polls = np.random.default_rng(0), np.arange(0, 7 * DAY, 300)
    feed, log = [], []
    for name in range(30):
        times = np.sort(rng.uniform(0, 7 * DAY, rng.poisson(3.8 * 168)))
        free = 3 + np.cumsum(rng.choice([-1, 1], len(times), p=[2 / 3.8, 1.8 / 3.8]))
        stock = np.append(3, free - np.minimum(np.minimum.accumulate(free), 0))
        bikes = stock[np.searchsorted(times, polls, side="right")]
        feed.append(pd.DataFrame({"time": stamps(polls), "station": name, "bikes": bikes}))
        trips = pd.DataFrame({"start_time": stamps(times), "end_time": stamps(times)})
        for column, step in ("start_station", -1), ("end_station", 1):
            trips[column] = np.where(np.diff(stock) == step, name, np.nan)
        log.append(trips)
    lost = demand.lost_trips(pd.concat(feed), pd.concat(log))
    assert lost.total["lost"] == pytest.approx(2 * lost.stations["hours_empty"].sum(), rel=0.1)


def test_the_operators_total_makes_up_for_hidden_pickups():
    status, trips, truth = city(poll=1200)
    total = trips["start_station"].count()
    alone, scaled = demand.lost_trips(status), demand.lost_trips(status, total_trips=total)
    assert "lower figure" in alone.warnings[0] and "lower figure" not in repr(scaled)
    assert repr(alone).splitlines()[0].endswith("% of all who came")
    assert scaled.stations["pickups"].sum() == pytest.approx(total)
    assert abs(scaled.total["lost"] - truth.sum()) < abs(alone.total["lost"] - truth.sum())
    assert "same stations and dates" in demand.lost_trips(status, total_trips=50).warnings[0]
    with pytest.raises(ValueError, match="only one of the two"):
        demand.lost_trips(status, trips, total_trips=total)


def test_a_gap_keeps_its_share_of_the_operators_total():
    status = city()[0]
    lost = demand.lost_trips(status[~status["time"].dt.day.isin([5, 6])], total_trips=1000)
    assert lost.stations["pickups"].sum() == pytest.approx(800, rel=0.01)


@pytest.mark.parametrize("kind", [str, object, "timestamp[ns][pyarrow]"])
def test_times_of_any_type_give_the_same_answer(kind):
    status, trips, _ = city()
    log = trips.astype({"start_time": kind, "end_time": kind})
    lost = demand.lost_trips(status.astype({"time": kind}), log)
    pd.testing.assert_series_equal(lost.total, usual().total)
    wide = status.pivot(index="time", columns="station", values="bikes")
    days = demand.daily_pickups(wide.set_axis(wide.index.astype(kind)), ["0"])
    assert days["pickups"].tolist() == demand.daily_pickups(wide, ["0"])["pickups"].tolist()


def test_an_id_that_lost_its_last_zero_is_matched_unless_another_station_has_it():
    status, trips, _ = city()
    ids = {"0": "53.10", "1": "60.2", "2": "60.20", "3": "70"}
    log = trips.replace(dict.fromkeys(["start_station", "end_station"], ids | {"0": "53.1"}))
    lost = demand.lost_trips(status.replace({"station": ids}), log)
    np.testing.assert_allclose(lost.stations, usual().stations)
