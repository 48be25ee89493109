# %% [markdown]
# # The day as a moving density
#
# **When must I leave, and is this jam the usual one?** Both answers turn on the clock.
# We let the weights of the paper's mixture change through the day, and read a departure
# time and two measures of reliability off it. Then we build an alarm that sits quietly
# through the daily peak. We test both on later days of real roads. In the record the
# alarm catches most real jams, about as many as a plain rule on the ratio to the usual
# time, and misses more where jams are common.
#
# All of this is our addition to Jabari, Freris and Dilip, *Sparse Travel Time
# Estimation from Streaming Data*, whose Section 6 suggests detecting incidents. The
# mixture is explained in [the second notebook](02_synthetic.ipynb). Running time: a few
# seconds, or two minutes at full size.
#
# Data: with `public_data`, our example is the northbound side of Ring 2 in Aarhus,
# Denmark. Otherwise it is a short bundled segment in Oregon. The travel times are real.
# The records label no incidents, so we test the alarm twice: on **injected** slowdowns,
# and on real jams that we find by a fixed rule.
#
# **You need** the dictionary of [the first notebook](01_pace.ipynb), percentiles, and
# the forecast scores of [the fifth](05_out_of_sample.ipynb). The alarm is built here
# from the start.

# %% tags=["parameters"]
public_data = False  # the Aarhus ring road as the example, in place of Oregon
datasets = ["oregon_hourly"]  # for the tests; also oregon_15min, tollgate, aarhus
segments = 2  # the most segments to test in each set
incidents = 10  # injected into each segment, at least, for each kind of slowdown
alarms_per_week = 1.0  # false alarms that we accept
seed = 0  # of the random numbers

# %%
import copy
import warnings
from collections import Counter
from itertools import pairwise

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from scipy import stats
from statsmodels.regression.quantile_regression import QuantReg

from transportstats import DataWarning, data, density, montecarlo, reliability
from transportstats.compendium import Report, colour

report = Report("sparse_density", notebook="06_time_of_day")
if not datasets or min(segments, incidents) < 1 or alarms_per_week <= 0:
    raise ValueError(
        "datasets must name a set, segments and incidents must be at least 1, and "
        "alarms_per_week above zero"
    )
tables = {name: data.load(name) for name in datasets}
for name, rows in tables.items():
    if not {"time", "travel_time"} <= set(rows) or rows["time"].dt.date.nunique() < 6:
        raise ValueError(f"datasets has {name}, which has no six days of travel times")

# %% [markdown]
# ## The road
#
# A "trip" here is one reading: the mean travel time of a few minutes. In Aarhus we add
# up ten links whenever all of them have a reading. We always fit the first two thirds
# of the dates, and keep the later ones for testing.

# %% tags=["hide-input"]
if public_data:
    links = data.load("aarhus_links").query("direction == 'northbound'").index
    table = data.load("aarhus").pivot(
        index="time", columns="segment", values="travel_time"
    )
    road = table[links].dropna().sum(axis=1)
    ROAD = f"{data.describe('aarhus')}, northbound"
else:
    rows = data.load("oregon_15min").query("segment == '448904123'")
    road = rows.set_index("time")["travel_time"].sort_index()
    ROAD = f"{data.describe('oregon_15min')}, segment 448904123"


# %%
def split(times):
    """The trips of the first two thirds of the dates, and the others."""
    dates = times.index.normalize().unique()
    is_early = times.index < dates[round(2 / 3 * dates.size)]
    return times[is_early], times[~is_early]


def hour_of(stamps):
    return np.array(stamps.hour + stamps.minute / 60)


early, late = split(road)
weekdays = early[early.index.day_of_week < 5]

# %% [markdown]
# ## Weights that follow the clock, by hand
#
# Keep one dictionary of bumps $\phi_m$, and let only the weights depend on the time of
# day $c$:
#
# $$p(t \mid c) = \sum_m \theta_m(c) \, \phi_m(t).$$
#
# Take just three bumps, for quick, slower and slow trips. Expectation-maximisation (EM)
# finds the weights in two steps, which it repeats. First, share each trip among the
# bumps in proportion to $\theta_m \phi_m(t)$. Second, make each hour's weights the mean
# of those shares. One hour has few trips, so we let every trip count, but less and less
# the further it is on the clock.

# %%
locations = weekdays.quantile([0.3, 0.8, 0.97]).to_numpy()
scales = locations * np.array([0.07, 0.1, 0.15]) ** 2
trips = weekdays.to_numpy()[:, None]
phi = stats.gamma.pdf(locations, 1 + trips / scales, scale=scales)  # Eq. 35

hours, own_hour = np.arange(24), weekdays.index.round("h").hour
apart = np.abs(hours[:, None] - hour_of(weekdays.index))
nearness = np.exp(-0.5 * (np.minimum(apart, 24 - apart) / 0.5) ** 2)

theta = np.full((24, 3), 1 / 3)
for _ in range(8):
    shares = theta[own_hour] * phi
    shares /= shares.sum(axis=1, keepdims=True)
    theta = nearness @ shares / nearness.sum(axis=1, keepdims=True)

# %% [markdown]
# [`DailyDensity`](../../src/transportstats/density/_time_of_day/daily_density.py) does the same with 50 to
# 80 bumps, for each quarter-hour of a weekday and of a weekend day. It chooses how far
# a trip should count, by leaving out whole dates and forecasting them. The steps are in
# [`moving_weights.py`](../../src/transportstats/density/_time_of_day/moving_weights.py).

# %%
daily = density.DailyDensity().fit(early, at=early.index)
daily

# %%
TUESDAY = pd.Timestamp("2030-01-01")  # any weekday would do
daytime = pd.date_range(TUESDAY, periods=96, freq="15min")[24:80]  # 06:00 to 19:45
levels = (np.arange(200)[:, None] + 0.5) / 200
means = daily.ppf(levels, at=daytime).mean(axis=0)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.6), sharex=True)
labels = [f"bump at {location:.0f} s" for location in locations]
shades = [colour(5), colour(4), colour(1)]
left.stackplot(hours[6:20], theta[6:20].T, labels=labels, colors=shades)
left.set(xlabel="hour of a weekday", ylabel="weight", ylim=(0, 1.2), xlim=(6, 19))
left.legend(loc="upper center", ncols=3, columnspacing=0.8, handlelength=1)
right.plot(
    hours[6:20], (theta @ locations)[6:20], "o", color=colour(1), label="by hand"
)
right.plot(hour_of(daytime), means, color=colour(0), label="DailyDensity")
right.set(xlabel="hour of a weekday", ylabel="mean travel time (s)")
right.margins(y=0.25)
right.legend(loc="upper center", ncols=2)
caption = "The weights of three bumps through the day, and the mean that they give."
report.figure("extra_moving_weights", fig, caption, data=ROAD)

# %% tags=["hide-input"]
likeness = np.corrcoef((theta @ locations)[6:20], means[::4])[0, 1]
report.say(
    "Three bumps already find the slow hours.",
    holds=likeness > 0.7,
    evidence=f"Their means and the library's have a correlation of {likeness:.2f}.",
)

# %% [markdown]
# The library's finer dictionary gives the whole distribution at every minute, as the
# next picture shows. Each vertical slice is one density. Where trips are few, as early
# on a weekend, it leans on the day as a whole, and its 95th percentile can be too high.

# %% tags=["hide-input"]
axis = np.linspace(0.9 * early.quantile(0.005), 1.1 * early.quantile(0.995), 200)
days = {"weekdays": daytime, "weekends": daytime + pd.Timedelta(days=4)}
heights = {kind: daily.pdf(axis[:, None], at=at) for kind, at in days.items()}
shading = PowerNorm(0.5, 0, heights["weekdays"].max())  # so that low ridges show
fig, axes = plt.subplots(1, 2, figsize=(9.5, 3.8), sharey=True)
for ax, (kind, at) in zip(axes, days.items(), strict=True):
    image = ax.pcolormesh(hour_of(at), axis, heights[kind], norm=shading)
    for q, name, shade in [(0.5, "median", 1), (0.95, "95th percentile", 5)]:
        ax.plot(hour_of(at), daily.ppf(q, at=at), color=colour(shade), label=name)
    ax.set(title=kind, xlabel="hour of the day", ylim=axis[[0, -1]])
axes[0].set_ylabel("travel time (s)")
fig.colorbar(image, ax=axes, label="density (1/s)", extend="max", pad=0.02)
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
report.figure("extra_the_day", fig, "The density through the day.", data=ROAD)

# %% [markdown]
# ## When to leave
#
# To arrive by 9:00 on 19 days in 20, leave at the last minute $c$ at which the 95th
# percentile for $c$ still fits in before 9:00. The percentile is that of the time of
# leaving, so we try each minute in turn.

# %%
arrival = TUESDAY + pd.Timedelta(hours=9)
departures = pd.date_range(end=arrival, periods=120, freq="min")
latest_arrivals = departures + pd.to_timedelta(daily.ppf(0.95, departures), unit="s")
print("by hand:    ", departures[latest_arrivals <= arrival].max().time())
print("the library:", daily.leave_by(arrival, 0.95).time())

# %% tags=["hide-input"]
allowance = pd.Series(daily.ppf(0.95, at=daytime), daytime)
later = late[late.index.day_of_week < 5].between_time("06:00", "19:45")
is_late = later > daily.ppf(0.95, at=later.index)
one_figure = weekdays.between_time("06:00", "19:45").quantile(0.95)
worst = allowance.idxmax()
in_worst = np.abs(hour_of(later.index) - worst.hour - worst.minute / 60) <= 0.5
report.say(
    f"On a weekday, the time to allow runs from {allowance.min():,.0f} s at "
    f"{allowance.idxmin():%H:%M} to {allowance.max():,.0f} s at {worst:%H:%M}. On the "
    f"later weekdays, {is_late.mean():.1%} of the daytime trips took longer than "
    f"that, and {is_late[in_worst].mean():.1%} of those in the hour around "
    f"{worst:%H:%M}. One allowance for the whole day, {one_figure:,.0f} s, would have "
    f"been too short for {np.mean(later[in_worst] > one_figure):.1%} of that hour's."
)

# %% [markdown]
# ## Reliability through the day
#
# The measures of [the reliability paper](../reliability/README.md) are ratios of
# quantiles, so they can be read off this density. The level of travel time reliability
# (LOTTR) is the 80th percentile over the median. The buffer index is the 95th
# percentile over the mean, less one. Beside the curves we put that paper's confidence
# intervals, each from one hour's trips alone, with whole dates as the independent
# units.

# %%
curves = {
    "lottr": daily.ppf(0.8, at=daytime) / daily.ppf(0.5, at=daytime),
    "buffer_index": daily.ppf(0.95, at=daytime) / means - 1,
}
by_hour = weekdays.between_time("06:00", "19:59").groupby(lambda stamp: stamp.hour)
with warnings.catch_warnings(record=True) as cautions:
    warnings.simplefilter("always")
    found = {
        metric: [
            reliability.interval(
                times, metric, method="percentile", blocks=times.index.date, rng=seed
            )
            for _, times in by_hour
        ]
        for metric in curves
    }

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(9.5, 3.6))
middles = np.array([hour_of(times.index).mean() for _, times in by_hour])
inside = []
for ax, metric, name in zip(axes, curves, ["LOTTR", "buffer index"], strict=True):
    low, estimate, high = np.transpose(
        [(each.low, each.estimate, each.high) for each in found[metric]]
    )
    ax.vlines(middles, low, high, color=colour("data"), label="95% interval")
    ax.plot(middles, estimate, "o", color=colour("truth"), label="one hour's trips")
    ax.plot(hour_of(daytime), curves[metric], color=colour(0), label="DailyDensity")
    ax.set(xlabel="hour of a weekday", ylabel=name)
    smooth = np.interp(middles, hour_of(daytime), curves[metric])
    inside += list((low <= smooth) & (smooth <= high))
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
caption = "Two measures of reliability through a weekday."
report.figure("extra_reliability_by_clock", fig, caption, data=ROAD)
report.say(
    f"The curves pass through {sum(inside)} of the {len(inside)} intervals. They need "
    "not agree: an hour's trips also vary because the hour's mean rises or falls, and "
    "a curve borrows from the hours around it. The curves have no intervals of their "
    "own, so use the intervals to judge whether two hours really differ."
)
for caution in dict.fromkeys(str(each.message) for each in cautions[:1]):
    report.say(f"The intervals came with a caution: {caution}.")

# %% [markdown]
# ## An incident, from its first slow trip to the alarm
#
# We take the first later weekday, and make every trip from 11:00 to 13:00 half as long
# again. Under the density for its time of day, an ordinary trip's rank is uniform
# between 0 and 1. Turn the rank into a standard normal score $z$, and limit it to
# $\pm 3$ so that a wild trip counts for little.
#
# A rank does not say how slow a trip was. On a steady road, one that is 20% slower than
# usual has the same top rank as a standstill. So give a slow trip the weight $w = \log
# r / \log 1.5$, up to 4, where $r$ is its time over the usual median. Quick trips keep
# $w = 1$. Then keep Page's cumulative sum,
#
# $$S \leftarrow \max\left(0, \; S \, e^{-g / 120} + w z - \tfrac12\right).$$
#
# The half keeps $S$ near zero on an ordinary day. The gap $g$ since the last trip, in
# minutes, makes old evidence fade.

# %%
date = later.index[0].normalize()
day = late[: date + pd.Timedelta(hours=23.99)]
begins, ends = date + pd.Timedelta(hours=11), date + pd.Timedelta(hours=13)
jammed = day * np.where((day.index >= begins) & (day.index < ends), 1.5, 1)
watched = jammed[date:].between_time("06:00", "19:45")

z = stats.norm.ppf(daily.cdf(watched, at=watched.index)).clip(-3, 3)
ratio = watched.to_numpy() / daily.ppf(0.5, at=watched.index)
w = np.where(z > 0, np.clip(np.log(ratio) / np.log(1.5), 0, 4), 1)
gaps = np.diff(60 * hour_of(watched.index), prepend=0)
total, by_hand = 0, []
for score, gap in zip(w * z, gaps, strict=True):
    total = max(0, total * np.exp(-gap / 120) + score - 0.5)
    by_hand.append(total)

# %% [markdown]
# [`IncidentAlarm`](../../src/transportstats/density/_time_of_day/incident_alarm.py) adds four things
# (see [`evidence.py`](../../src/transportstats/density/_time_of_day/evidence.py)).
# Whole days are slow or quick together, so a Kalman filter follows the level of the
# scores, and only the excess over that level is added. No trip adds more than three
# quarters of the threshold, so one alone raises no alarm, unless readings are half an
# hour or more apart. The sum stops at one and a half times the threshold, and the alarm
# ends when it is back at half, which is soon after the jam. And it finds the threshold
# for you, as the lowest at which the fitted days give no more alarms than you accept.

# %%
alarm = density.IncidentAlarm(alarms_per_week).fit(early, at=early.index)
scanned = alarm.scan(jammed, at=jammed.index).loc[watched.index]

live = copy.deepcopy(alarm)
is_on = [live.update(trip, at=stamp) for stamp, trip in jammed.items()]
print(
    "trip by trip gives the same:",
    is_on == list(alarm.scan(jammed, jammed.index).alarm),
)
alarm

# %% tags=["hide-input"]
fig, (upper, lower) = plt.subplots(2, 1, figsize=(9, 5.2), sharex=True)
at = watched.index
band = daily.ppf([[0.05], [0.95]], at=at)
upper.fill_between(at, *band, color="0.87", label="usual, 5% to 95%")
upper.plot(watched, ".", color=colour("truth"), label="trips")
upper.plot(watched[scanned["alarm"]], "o", color=colour(1), label="with the alarm on")
upper.set_ylabel("travel time (s)")
lower.plot(at, by_hand, color=colour(4), label="sum by hand")
lower.plot(scanned["score"], color=colour(0), label="IncidentAlarm")
lower.axhline(alarm.threshold_, color=colour("truth"), ls="--", label="threshold")
lower.axhline(alarm.threshold_ / 2, color=colour("truth"), ls=":", label="all clear")
lower.set(xlabel=f"time on {date.day} {date:%B %Y}", ylabel="score")
lower.xaxis.set_major_formatter(mdates.DateFormatter("%H:%M"))
upper.axvspan(begins, ends, color=colour(5), alpha=0.2, label="injected incident")
lower.axvspan(begins, ends, color=colour(5), alpha=0.2)
fig.legend(loc="outside upper center", ncols=4)
caption = "A real day with an injected slowdown of 50%."
report.figure("extra_incident", fig, caption, data=ROAD)

during = scanned["alarm"][(at >= begins) & (at < ends)]
if during.any():
    report.say(
        f"The first slow trip comes at {during.index[0]:%H:%M}. The alarm is on at "
        f"{during.idxmax():%H:%M}, with slow trip number {during.argmax() + 1}."
    )
else:
    report.say("The alarm misses this incident.")

# %% [markdown]
# ## Does the clock improve the forecast?
#
# One day proves little, so we now test every segment on its later dates. We designed
# both methods on every other segment of each set, in order of name. The remaining
# segments played no part in the design, and the tables call them *fresh*. They do share
# their dates and their town with the others.
#
# The continuous ranked probability score (CRPS) is a forecast's error in seconds, as in
# [the fifth notebook](05_out_of_sample.ipynb). It equals twice the mean loss of the
# forecast's quantiles, and we take ten of them. There are three rivals. The *pooled
# fit* ignores the clock. *Hourly fits* are a `SparseDensity` for each hour and kind of
# day, or the pooled fit where that has under ten trips. And statsmodels' *quantile
# regression* fits each quantile as a sum of four daily waves, for each kind of day.

# %%
LEVELS = np.arange(0.05, 1, 0.1)


def hourly_fits(early, stamps, pooled):
    def key(at):
        return at.hour + 24 * (at.day_of_week >= 5)

    quantiles = pooled.copy()
    for hour, times in early.groupby(key(early.index)):
        if times.size >= 10 and times.nunique() > 1:
            quantiles[key(stamps) == hour] = (
                density.SparseDensity().fit(times).ppf(LEVELS)
            )
    return quantiles


def waves(stamps):
    angles = 2 * np.pi / 24 * np.outer(hour_of(stamps), [1, 2, 3, 4])
    terms = np.column_stack([np.ones(len(stamps)), np.sin(angles), np.cos(angles)])
    return np.hstack([terms, terms * (stamps.day_of_week >= 5)[:, None]])


def regression(early, stamps):
    model = QuantReg(early.to_numpy(), waves(early.index))
    fits = [model.fit(q, p_tol=1e-3 * early.std()) for q in LEVELS]
    return np.sort([fit.predict(waves(stamps)) for fit in fits], axis=0).T


# %%
def forecast_scores(early, late, daily):
    pooled = np.tile(density.SparseDensity().fit(early).ppf(LEVELS), (late.size, 1))
    forecasts = {
        "pooled": pooled,
        "DailyDensity": daily.ppf(LEVELS[:, None], at=late.index).T,
        "hourly fits": hourly_fits(early, late.index, pooled),
        "quantile regression": regression(early, late.index),
    }
    scores = {}
    for name, quantiles in forecasts.items():
        errors = late.to_numpy()[:, None] - quantiles
        crps = 2 * np.mean(errors * (LEVELS - (errors < 0)))
        scores[name] = {"crps": crps, "over": 100 * np.mean(errors[:, -1] > 0)}
    return pd.DataFrame(scores)


# %% [markdown]
# For the alarm, we inject one incident into each later date, and repeat that until
# there are enough. It begins at a trip chosen at random, lasts one to two hours, and
# ends before that date's last trip. It is *caught* if the alarm comes on while it
# lasts, and the *delay* runs from its first slow trip. We leave out incidents that
# begin with the alarm already on. Every alarm on the untouched dates counts as false,
# although some will be real jams.
#
# There are two rivals. The stream's `change_score_` knows no clock. The *simple rule*
# divides each trip by its hour's median, and compares the median of the last three with
# a threshold, which is set for the same number of false alarms as ours.

# %%
SLOWDOWNS = {
    "50%": lambda progress: 1.5,
    "25%": lambda progress: 1.25,
    "gradual to 50%": lambda progress: 1 + 0.5 * progress,
}


def starts(is_on):
    return np.sum(np.diff(np.asarray(is_on, int), prepend=0) == 1)


def simple_rule(early):
    usual = early.groupby(early.index.hour).median().reindex(range(24))
    usual = usual.fillna(early.median()).to_numpy()

    def ratios(times):
        return (times / usual[times.index.hour]).rolling(3).median().to_numpy()

    fitted = ratios(early)
    allowed = alarms_per_week * early.index.normalize().nunique() / 7
    descending = np.unique(fitted[2:])[::-1]
    too_low = (each for each in descending if starts(fitted >= each) > allowed)
    threshold = next(too_low, descending[-1])
    return lambda times: ratios(times) > threshold


def change_score(early):
    stream = density.StreamingDensity().update(early[-1000:])

    def detect(times):
        live = copy.deepcopy(stream)
        return np.array([live.update(trip).change_score_ > 8 for trip in times])

    return detect


# %% tags=["hide-input"]
def draw_incidents(late, rng):
    """For each date, the places of an incident's trips and its progress at each."""
    minutes = np.array((late.index - late.index[0]).total_seconds() / 60)
    drawn = []
    for places in late.groupby(late.index.date).indices.values():
        length = rng.uniform(60, 120)
        possible = places[minutes[places] + length <= minutes[places[-1]]]
        if possible.size:
            first = rng.choice(possible)
            slow = np.arange(first, minutes.searchsorted(minutes[first] + length))
            elapsed = minutes[slow] - minutes[first]
            drawn.append((slow, elapsed, elapsed / length))
    return drawn


def delays(detect, late, rounds, slowdown):
    """The delay of each incident in minutes, which is infinite if it was missed."""
    found = []
    for drawn in rounds:
        factors = np.ones(late.size)
        for slow, _, progress in drawn:
            factors[slow] = slowdown(progress)
        is_on = detect(late * factors)
        for slow, elapsed, _ in drawn:
            if slow[0] == 0 or not is_on[slow[0] - 1]:
                found.append(elapsed[is_on[slow]].min(initial=np.inf))
    return found


def alarm_scores(early, late, alarm, rng):
    eager = density.IncidentAlarm(3 * alarms_per_week).fit(early, early.index)
    detectors = {
        "IncidentAlarm": lambda times: alarm.scan(times, times.index)["alarm"].values,
        "three times the rate": lambda t: eager.scan(t, t.index)["alarm"].values,
        "simple rule": simple_rule(early),
        "change score": change_score(early),
    }
    dates = late.index.normalize().nunique()
    rounds = [draw_incidents(late, rng) for _ in range(-(-incidents // dates))]
    rows = []
    for name, detect in detectors.items():
        quiet = {"false": starts(detect(late)), "dates": dates}
        for kind in SLOWDOWNS if name == "IncidentAlarm" else ["50%"]:
            found = delays(detect, late, rounds, SLOWDOWNS[kind])
            rows.append({"alarm": name, "slowdown": kind, "delays": found} | quiet)
    return pd.DataFrame(rows)


def judge(job):
    number, times = job
    early, late = split(times)
    with warnings.catch_warnings():  # of unseen hours, and of regressions that stall
        warnings.simplefilter("ignore")
        alarm = density.IncidentAlarm(alarms_per_week).fit(early, early.index)
        rng = np.random.default_rng([seed, number])
        return (
            forecast_scores(early, late, alarm.daily_),
            alarm_scores(early, late, alarm, rng),
        )


# %% tags=["hide-input"]
roads = {}
for name in datasets:
    loaded = tables[name].sort_values("time", kind="stable").set_index("time")
    for place, segment in enumerate(sorted(loaded["segment"].unique())[:segments]):
        part = "fresh" if place % 2 else "design"
        times = loaded.loc[loaded["segment"] == segment, "travel_time"]
        roads[name, part, segment] = times
results = montecarlo.each(judge, list(enumerate(roads.values())), label="segments")
KEYS, SETS = (
    ["data set", "segments", "segment"],
    "; ".join(map(data.describe, datasets)),
)
forecasts = pd.concat([each for each, _ in results], keys=roads, names=[*KEYS, "score"])
alarms = pd.concat([each for _, each in results], keys=roads, names=[*KEYS, "row"])

# %% tags=["hide-input"]
crps, over = (forecasts.xs(score, level="score") for score in ("crps", "over"))
change = 100 * (crps.div(crps["pooled"], axis=0) - 1).drop(columns="pooled")
grouped = change.groupby(KEYS[:2], sort=False)
gains = grouped.mean()
gains["DailyDensity, worst segment"] = grouped["DailyDensity"].max()
gains.insert(0, "number", grouped.size())
caption = "Change in CRPS from the pooled fit on later dates, in per cent."
report.table("extra_clock_crps", gains, caption, data=SETS, formats="+.1f")
caption = "Per cent of later trips above the forecast 95th percentile; 5 is right."
exceeded = over.groupby(KEYS[:2], sort=False).mean()
report.table("extra_clock_exceeded", exceeded, caption, data=SETS, formats=".1f")

# %% tags=["hide-input"]
for name in datasets:
    ours, hourly, quantile = change.groupby("data set").mean().loc[name]
    shares = over.groupby("data set").mean().loc[name]
    share = shares["DailyDensity"]
    report.say(
        f"**{name}.** Over all segments, `DailyDensity` changes the CRPS by "
        f"{ours:+.1f}%, hourly fits by {hourly:+.1f}% and quantile regression by "
        f"{quantile:+.1f}%. Its 95th percentile is exceeded by {share:.1f}% of trips."
    )
    if not 3 <= share <= 8:
        report.say(
            "That is far from 5%. The pooled fit's is exceeded by "
            f"{shares['pooled']:.1f}%. Neither can know that the later "
            "dates will be quicker or slower than the fitted ones."
        )

# %% tags=["hide-input"]
report.say(
    "The clock improves the forecast on every segment.",
    holds=(change["DailyDensity"] < 0).all(),
    evidence=(
        f"The CRPS changes by {change['DailyDensity'].min():+.1f}% to "
        f"{change['DailyDensity'].max():+.1f}%."
    ),
)

# %% [markdown]
# ## Does the alarm hear injected incidents?


# %% tags=["hide-input"]
def detection(rows):
    found = np.concatenate(rows["delays"].tolist())
    caught = found[np.isfinite(found)]
    return pd.Series(
        {
            "false alarms a day": rows["false"].sum() / rows["dates"].sum(),
            "incidents": found.size,
            "caught (%)": 100 * caught.size / max(found.size, 1),
            "median delay (min)": np.median(caught) if caught.size else np.nan,
        }
    )


def summarise(rows, keys):
    groups = rows.reset_index().groupby(keys, sort=False)
    return groups[["delays", "false", "dates"]].apply(detection)


FORMATS = dict.fromkeys(["incidents", "caught (%)", "median delay (min)"], ".0f")
FORMATS["false alarms a day"] = ".2f"
rivals = summarise(alarms[alarms["slowdown"] == "50%"], ["data set", "alarm"])
caption = (
    "Slowdowns of 50% on all segments. The second row of each set is IncidentAlarm "
    "with three times as many false alarms accepted."
)
report.table("extra_alarm_rivals", rivals, caption, data=SETS, formats=FORMATS)
ours = alarms[alarms["alarm"] == "IncidentAlarm"]
kinds = summarise(ours, ["data set", "segments", "slowdown"])
caption = f"IncidentAlarm, asked for {alarms_per_week / 7:.2f} false alarms a day."
report.table("extra_alarm_slowdowns", kinds, caption, data=SETS, formats=FORMATS)

# %% tags=["hide-input"]
each = summarise(ours[ours["slowdown"] == "50%"], ["data set", "segment"])["caught (%)"]
each = each.sort_index()
for name in datasets:
    rows = rivals.sort_index().loc[name]
    false, _, caught, delay = rows.loc["IncidentAlarm"]
    simple, old = rows.loc["simple rule"], rows.loc["change score"]
    report.say(
        f"**{name}.** The alarm catches {caught:.0f}% of the slowdowns of 50% (from "
        f"{each[name].min():.0f}% to {each[name].max():.0f}% by segment), after a "
        f"median of {delay:.0f} minutes, with {false:.2f} false alarms a day. The "
        f"simple rule catches {simple['caught (%)']:.0f}% with {simple.iloc[0]:.2f} a "
        f"day, and the change score {old['caught (%)']:.0f}% with {old.iloc[0]:.2f}."
    )

# %% [markdown]
# A delay can be no finer than the readings, so on hourly data it is 0 or 60 minutes. An
# injected incident is also tidier than a real one, which builds a queue and may stop
# the readings altogether.
#
# ## Does it hear real jams?
#
# We call it a *jam* when every reading for 30 minutes takes at least twice the usual
# time. The usual time owes nothing to our density: it is the median of the fitted
# readings in that quarter-hour, on that kind of day. Jams are rare, so we test each
# third of the dates in turn, with the other two fitted.
#
# The rival is the *ratio rule*. It goes on when the median of the last three readings'
# ratios to the usual time passes a threshold, and off when that is half-way back to
# one. Where readings are far apart it looks at the last one alone, as our alarm may.
# The definition of a jam favours this rule.


# %%
def over_usual(fitted, times):
    def slot(at):
        return 96 * (at.day_of_week >= 5) + 4 * at.hour + at.minute // 15

    usual = fitted.groupby(slot(fitted.index)).median().reindex(range(192))
    return times / usual.fillna(fitted.median()).to_numpy()[slot(times.index)]


def jams_in(ratios):
    """The places of each jam's readings. A long gap in the readings ends a jam."""
    gaps = ratios.index.to_series().diff()
    step, is_slow = gaps.median(), ratios >= 2
    is_near = gaps <= max(step, pd.Timedelta("15min"))
    goes_on = is_slow & is_slow.shift(fill_value=False) & is_near
    numbers = np.cumsum(~goes_on.to_numpy())
    runs = [np.flatnonzero(numbers == each) for each in np.unique(numbers[is_slow])]
    spans = [ratios.index[run[-1]] - ratios.index[run[0]] + step for run in runs]
    minutes = np.array([span.total_seconds() / 60 for span in spans])
    return [(runs[k], minutes[k]) for k in np.flatnonzero(minutes >= 30)]


# %%
def ratio_rule(recent, threshold):
    places = np.arange(recent.size)
    last_high = np.maximum.accumulate(np.where(recent > threshold, places, -1))
    last_low = np.maximum.accumulate(np.where(recent < (1 + threshold) / 2, places, -1))
    return last_high > last_low


def threshold_for(recent, allowed):
    """Lower the threshold for as long as it gives no more alarms than are allowed."""
    descending = np.unique(np.append(recent[recent > 1], 1))[::-1]
    for threshold, lower in pairwise(descending):
        if starts(ratio_rule(recent, lower)) > allowed:
            return threshold
    return 1


# %% [markdown]
# We set the rule's threshold in two ways. One uses the fitted dates, as our alarm must.
# The other is set in hindsight, to ring no more often on the tested dates than our
# alarm did. Here every alarm counts towards the rate, whether or not it was for a jam.


# %%
OURS, RULE, HINDSIGHT = "IncidentAlarm", "ratio rule", "ratio rule, in hindsight"


def three_alarms(fitted, tested):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        alarm = density.IncidentAlarm(alarms_per_week).fit(fitted, fitted.index)
    ours = alarm.scan(tested, tested.index)["alarm"].to_numpy()
    is_sparse = fitted.index.diff().median() >= pd.Timedelta("30min")
    before, now = (
        over_usual(fitted, times).rolling(1 if is_sparse else 3).median().to_numpy()
        for times in (fitted, tested)
    )
    allowed = alarms_per_week * fitted.index.normalize().nunique() / 7
    return {
        OURS: ours,
        RULE: ratio_rule(now, threshold_for(before, allowed)),
        HINDSIGHT: ratio_rule(now, threshold_for(now, starts(ours))),
    }


# %% tags=["hide-input"]
def real_jams(times):
    """A row for each jam, and the number of times that each alarm rang."""
    dates, jams, rung = times.index.normalize(), [], Counter()
    for third, chosen in enumerate(np.array_split(dates.unique(), 3), 1):
        fitted, tested = times[~dates.isin(chosen)], times[dates.isin(chosen)]
        ratios, is_on = over_usual(fitted, tested), three_alarms(fitted, tested)
        rung.update({name: starts(on) for name, on in is_on.items()})
        for run, minutes in jams_in(ratios):
            caught = [on[run].any() for on in is_on.values()]
            jams.append([third, minutes, ratios.iloc[run].median(), *caught])
    return jams, rung, dates.nunique() / 7


ALARMS = [OURS, RULE, HINDSIGHT]
found = montecarlo.each(real_jams, roads.values(), label="real jams")
jams = pd.DataFrame(
    [
        [*key, *jam]
        for key, (own, _, _) in zip(roads, found, strict=True)
        for jam in own
    ],
    columns=[*KEYS, "third", "minutes", "ratio", *ALARMS],
)
rung = pd.DataFrame(
    [{**counts, "weeks": weeks} for _, counts, weeks in found],
    pd.MultiIndex.from_tuples(roads, names=KEYS),
)

# %% tags=["hide-input"]
rows = {}
for (name, part), own in rung.groupby(KEYS[:2], sort=False):
    theirs = jams[(jams["data set"] == name) & (jams["segments"] == part)]
    for rival in ALARMS:
        rate = own[rival].sum() / own["weeks"].sum()
        rows[name, part, rival] = rate, len(theirs), int(theirs[rival].sum())
heard = pd.DataFrame(rows, ["alarms a week", "jams", "caught"]).T
heard = heard.astype({"jams": int, "caught": int}).rename_axis([*KEYS[:2], "alarm"])
caption = f"Real jams. The weekly limit on false alarms is {alarms_per_week:g}."
report.table("extra_real_jams", heard, caption, data=SETS, formats=".2f")

# %% tags=["hide-input"]
if len(jams):
    fig, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharex=True, sharey=True)
    for ax, rival in zip(axes, [OURS, RULE], strict=True):
        caught, missed = jams[jams[rival]], jams[~jams[rival]]
        ax.plot(
            caught["minutes"],
            caught["ratio"],
            "o",
            color=colour(0),
            alpha=0.5,
            label="caught",
        )
        ax.plot(
            missed["minutes"], missed["ratio"], "x", color=colour(1), label="missed"
        )
        ax.set(title=f"{rival}: {len(caught)} of {len(jams)}", xlabel="length (min)")
    axes[0].set_ylabel("median time over the usual time")
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    report.figure(
        "extra_missed_jams", fig, "Each real jam, caught or missed.", data=SETS
    )

# %% tags=["hide-input"]
if len(jams) < 10:
    report.say(
        f"The number of real jams on these segments is {len(jams)}, which is too few "
        "to judge an alarm. The record, which includes Aarhus, has enough."
    )
else:
    caught, last = jams[ALARMS].sum(), jams[jams["third"] == 3]
    rates = rung[ALARMS].sum() / rung["weeks"].sum()
    report.say(
        "The alarm catches most real jams, at under twice the rate asked for.",
        holds=caught[OURS] > len(jams) / 2 and rates[OURS] < 2 * alarms_per_week,
        evidence=(
            f"It catches {caught[OURS]} of {len(jams)}, and rings {rates[OURS]:.2f} "
            "times a week. On the last third of the dates, where only the past was "
            f"fitted, it catches {last[OURS].sum()} of {len(last)}."
        ),
    )
    report.say(
        f"The ratio rule catches {caught[RULE]} at {rates[RULE]:.2f} alarms a week, "
        f"and in hindsight {caught[HINDSIGHT]} at {rates[HINDSIGHT]:.2f}."
    )

# %% tags=["hide-input"]
number = jams.groupby(["data set", "segment"])["ratio"].transform("size")
is_common = number > number.median()
if len(jams) >= 10 and is_common.any():
    rare, common = jams.loc[~is_common, OURS], jams.loc[is_common, OURS]
    report.say(
        "It misses more on the segments where jams are common.",
        holds=common.mean() < rare.mean(),
        evidence=(
            f"It catches {common.sum()} of {common.size} on those with over "
            f"{number.median():g} jams, and {rare.sum()} of {rare.size} on the others."
        ),
    )

# %% [markdown]
# An alarm that may ring once a week must stay silent through a road's ordinary bad
# spells. Where a road jams more often than that, no threshold catches them all. Accept
# more alarms there.

# %% [markdown]
# ## Summary
#
# - One dictionary serves the whole day, if its weights follow the clock.
# - A departure time, LOTTR and the buffer index are all read off its quantiles.
# - A trip's rank for its time of day says how unusual it is. Its ratio to the usual
#   time says how much that matters. A cumulative sum of both hears a lasting slowdown,
#   and not the daily peak.
# - Judge an alarm on real jams, beside a plain rule at the same rate of alarms.
# - A threshold is best set on the road's own past, for a chosen rate of false alarms.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** How much earlier must you leave to be on time on 99 days in 100, and how much
# later may you leave if every other day is enough?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The density has a long tail to the right, so the last few per cent of certainty cost
# the most time. Trust the 99th percentile least: a few weeks hold very few such days.
#
# </details>

# %% tags=["solution"]
for q in (0.5, 0.95, 0.99):
    print(q, daily.leave_by(arrival, q).time(), round(daily.ppf(q, at=arrival)), "s")

# %% [markdown] tags=["exercise"]
# **2.** Make the alarm forget the clock, by fitting it with shuffled travel times. How
# many alarms do the later dates then raise?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Shuffling removes both the daily pattern and the likeness of neighbouring trips. The
# threshold is then set for a road on which slow trips never come together. On a road
# with a daily peak, expect that alarm to ring at the peaks.
#
# </details>

# %% tags=["solution"]
shuffled = np.random.default_rng(0).permutation(early.to_numpy())
blind = density.IncidentAlarm(alarms_per_week).fit(shuffled, at=early.index)
for each in (alarm, blind):
    print(starts(each.scan(late, at=late.index)["alarm"]))

# %% [markdown]
# ## What to read next
#
# - [The shape of your travel times](your_data.ipynb) draws the day and lists the
#   unusual spells in a file of your own.
# - [The reliability paper](../reliability/README.md) says how sure such measures are.
# - Page (1954) introduces the cumulative sum.
# - Bishop (2006) explains EM and the Kalman filter.
