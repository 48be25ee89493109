# %% [markdown]
# # When a thousand trips are not a thousand facts
#
# Rain or a crash slows every trip that day. A month of data may hold thousands of
# trips, but only thirty days of weather. The report's intervals assume independent
# trips. What happens when that is false?
#
# They become too narrow, because they count the same bad day many times over. The
# remedy is to treat whole days as the independent units. We build it by hand, and
# measure how much it repairs. To compare two periods, even days are too short, and we
# take weeks. The last section turns to another fact of real data, rounded times.
#
# - **Paper.** This notebook goes beyond Unnikrishnan, Kochar and Figliozzi (2022),
#   *Statistical Inference for Multimodal Travel Time Reliability*, so it judges none of
#   the report's numbers. It builds on [the first notebook](01_corridor.ipynb).
# - **Data.** We simulate trips first, and then look at the real sets in `datasets`.
# - **You need** the standard error and the bootstrap of the first notebook, the
#   two-sample test of [the third](03_tests.ipynb), and correlation.
# - **Running time.** On one core, the defaults take about fifteen seconds, and the
#   record about two minutes.

# %% tags=["parameters"]
samples = 100  # simulated surveys for each setting
resamples = 500  # for each bootstrap interval
trips_a_day = 50  # in the simulation
datasets = ["oregon_15min"]  # real data to examine; "tollgate" is downloaded
placebo = "simulated"  # the links for the study of false changes, or "aarhus"
deals = 3  # ways of dealing eight weeks into before and after, of 34
seed = 0  # of all random numbers

# %%
import warnings
from functools import partial
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from transportstats import data, montecarlo, reliability
from transportstats.compendium import Report, colour

report = Report("reliability", notebook="04_dependent_trips")
if not datasets or not set(datasets) <= {"oregon_15min", "tollgate", "aarhus"}:
    raise ValueError("datasets must name some of oregon_15min, tollgate and aarhus")
if placebo not in ("simulated", "aarhus") or not 1 <= deals <= 34:
    raise ValueError("placebo must be 'simulated' or 'aarhus', and deals from 1 to 34")
if samples < 1 or resamples < 50 or trips_a_day < 10:
    raise ValueError("we need samples ≥ 1, resamples ≥ 50 and trips_a_day ≥ 10")

# %% [markdown]
# ## A road with good and bad days
#
# Take the report's lognormal road, with $\mu$ and $\sigma$ the mean and standard
# deviation of the logarithm of travel time. Split its randomness into a part $D_d$ that
# all trips of day $d$ share, and a part $E_{di}$ that belongs to trip $i$ alone. Both
# are standard normal:
#
# $$\log t_{di} = \mu + \sigma\left(\sqrt{\rho}\,D_d + \sqrt{1-\rho}\,E_{di}\right).$$
#
# Then $\rho$ is the correlation between two trips of one day. Whatever its value, a
# single trip has the same distribution, so the true buffer index does not change.

# %%
MU, SIGMA = 6.7034, 0.3245
truth = reliability.Metric("buffer_index").true_value(stats.lognorm(SIGMA))


def survey(days, rho, rng, trips_a_day=trips_a_day):
    """The travel times of some days, and the day of each trip."""
    day = np.repeat(np.arange(days), trips_a_day)
    shared = rng.normal(size=days)[day]
    own = rng.normal(size=day.size)
    score = np.sqrt(rho) * shared + np.sqrt(1 - rho) * own
    return np.exp(MU + SIGMA * score), day


# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharex=True, sharey=True)
for ax, rho in zip(axes, (0, 0.5), strict=True):
    times, day = survey(30, rho, np.random.default_rng(seed))
    medians = pd.Series(times).groupby(day + 1).median()
    ax.plot(day + 1, times, ".", markersize=2.5, color=colour("data"), label="trip")
    ax.plot(medians, "_", ms=8, mew=2, color=colour("truth"), label="the day's median")
    ax.set(title=f"ρ = {rho}", xlabel="day")
axes[0].set_ylabel("travel time (s)")
figure.legend(handles=list(axes[0].lines), loc="outside upper center", ncols=2)
caption = "A month of independent trips, and a month with good and bad days."
report.figure("extra_days", figure, caption, data="simulated, lognormal")

# %% [markdown]
# On the right, the slowest trips come from a handful of days. Another month would have
# other bad days, and another 95th percentile. The library looks for this pattern in the
# order of the trips, and warns when it finds it.

# %%
times, day = survey(30, 0.5, np.random.default_rng(seed))
with warnings.catch_warnings(record=True, action="always") as cautions:
    independent = reliability.interval(times)
print(independent)
for caution in cautions:
    print("Warning:", caution.message)

# %% [markdown]
# ## Days as blocks, by hand
#
# A *block* is a group of trips that may depend on each other, such as those of one day.
# The **bootstrap** needs only one change: it draws whole days with replacement, so that
# trips which belong together stay together.

# %%
rng = np.random.default_rng([seed, 1])
by_day = times.reshape(30, trips_a_day)  # one day in each row
drawn = rng.choice(by_day, size=(2000, 30)).reshape(2000, -1)  # one month in each row
replicates = np.quantile(drawn, 0.95, axis=1) / drawn.mean(axis=1) - 1

library = reliability.interval(times, method="percentile", blocks=day, rng=rng)
print(f"Standard error for independent trips: {independent.standard_error:.3f}")
print(f"From resampled days, by hand:         {replicates.std():.3f}")
print(f"From resampled days, by the library:  {library.standard_error:.3f}")

# %% [markdown]
# The **asymptotic** method needs no draws. To first order, the error of the estimate is
# a sum of one small term for each day, its *influence* $S_d$. This is how far the day
# pulls the estimate. Days are independent, so with $G$ of them the standard error (se)
# follows from
#
# $$\mathrm{se}^2 = \frac{G}{G-1}\sum_{d=1}^{G} S_d^2, \qquad
#   \nu = \frac{\left(\sum_d S_d^2\right)^2}{\sum_d S_d^4}.$$
#
# The second formula, Welch and Satterthwaite's, counts the days that carry the
# variance: $\nu$ is near 1 when a single bad day does. A standard error that rests on
# few days is itself uncertain. So every method replaces 1.96 by the larger point of
# Student's $t$ distribution with $\nu$ degrees of freedom, at most $G - 1$. The steps
# are in [`_dependence.py`](../../src/transportstats/reliability/_dependence.py),
# and you ask for them by giving each trip's day as `blocks`.

# %%
reliability.interval(times, blocks=day)

# %% [markdown]
# Move the slider to make the trips of a day more alike. Each line is the 95% interval
# from one simulated month, so about two of the forty should miss the truth. Watch the
# estimates scatter more, while the intervals on the left do not grow to match.


# %% tags=["hide-input"]
def draw_months(rho):
    rng = np.random.default_rng([seed, 2])  # every frame has the same random numbers
    months = [survey(30, rho, rng) for _ in range(40)]
    figure, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="none")
    figure.subplots_adjust(left=0.08, right=0.99, bottom=0.15, wspace=0.06)
    for ax, title in zip(axes, ["Trips as independent", "Days as blocks"], strict=True):
        with warnings.catch_warnings(action="ignore"):
            found = [
                reliability.interval(times, blocks=day if ax is axes[1] else None)
                for times, day in months
            ]
        low, high = np.transpose([(each.low, each.high) for each in found])
        misses = (truth < low) | (high < truth)
        ax.vlines(range(1, 41), low, high, np.where(misses, colour(1), colour("data")))
        ax.axhline(truth, color=colour("truth"), linewidth=1)
        ax.set(title=f"{title}: {misses.sum()} of 40 miss", xlabel="month")
    axes[0].set(ylabel="buffer index", ylim=(0, 1.3))
    return figure


# %% tags=["hide-input"]
report.slider(
    "extra_correlation",
    draw_months,
    {f"ρ = {tenths / 10}": tenths / 10 for tenths in range(9)},
    "Intervals from forty simulated months, as the trips of a day grow more alike. The "
    "black line is the true buffer index, and orange intervals miss it.",
    label="Correlation within a day",
    data=f"simulated, lognormal, 30 days of {trips_a_day} trips",
)

# %% [markdown]
# ## Does it keep the promise?
#
# Forty months give only an impression. We now count the *coverage*, the share of
# intervals that contain the truth, over many surveys and for three ways of making the
# interval.

# %%
WAYS = ["independent trips", "days, asymptotic", "days, percentile bootstrap"]


def covers(days, rho, rng):
    times, day = survey(days, rho, rng)
    with warnings.catch_warnings(record=True, action="always") as cautions:
        found = [reliability.interval(times)]
    on_days = partial(reliability.interval, times, blocks=day)
    with warnings.catch_warnings(action="ignore"):
        found.append(on_days())
        found.append(on_days(method="percentile", resamples=resamples, rng=rng))
    hits = [interval.low <= truth <= interval.high for interval in found]
    return dict(zip(WAYS, hits, strict=True)) | {"warned": len(cautions) > 0}


# %%
def rates(experiment, *setting):
    task, name = partial(experiment, *setting), experiment.__name__
    stream = (seed, name, *setting)
    hits = montecarlo.repeat(task, samples, seed=stream, chunk=250, label=name)
    return pd.DataFrame(hits).mean()


settings = {(30, rho) for rho in (0.0, 0.1, 0.3, 0.5, 0.7)}
settings |= {(days, 0.3) for days in (5, 10, 30, 60, 120)}
shares = {setting: rates(covers, *setting) for setting in sorted(settings)}
coverage = pd.DataFrame(shares).T.rename_axis(["days", "ρ"])

# %% tags=["hide-input"]
SIMULATED = f"simulated, lognormal, {samples:,} samples of {trips_a_day} trips a day"
caption = (
    "The coverage of 95% intervals for the buffer index, and how often the independent "
    "one came with a warning."
)
report.table("extra_block_coverage", coverage, caption, data=SIMULATED, formats=".3f")

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True)
for ax, rows in ((left, coverage.loc[30]), (right, coverage.xs(0.3, level="ρ"))):
    for way, shade in zip(WAYS, ["data", 0, 2], strict=True):
        ax.plot(rows[way], "-o", color=colour(shade), label=way)
    ax.axhline(0.95, color=colour("truth"), linewidth=0.8, label="the promised 95%")
left.set(title="30 days", xlabel="correlation within a day, ρ", ylabel="coverage")
right.set(title="ρ = 0.3", xlabel="days")
figure.legend(handles=list(left.lines), loc="outside upper center", ncols=4)
caption = "The coverage of three 95% intervals when the trips of a day are alike."
report.figure("extra_blocks", figure, caption, data=SIMULATED)

# %% tags=["hide-input"]
hardest, fewest = coverage.loc[(30, 0.7)], coverage.loc[(5, 0.3)]
report.say(
    "When the trips of a day are much alike, the independent interval fails, and days "
    "as blocks repair most of that.",
    holds=0.95 - hardest[WAYS[0]] > max(2 * (0.95 - hardest[WAYS[1]]), 0.1),
    evidence=f"With 30 days at ρ = 0.7, it covers **{hardest[WAYS[0]]:.1%}**. On days, "
    f"the asymptotic interval covers **{hardest[WAYS[1]]:.1%}** and the percentile "
    f"bootstrap **{hardest[WAYS[2]]:.1%}**. When trips really are independent, the "
    f"asymptotic interval on days covers {coverage.loc[(30, 0.0), WAYS[1]]:.1%}. A "
    f"figure near 95% has a standard error of {np.sqrt(0.95 * 0.05 / samples):.1%}.",
)
longest = coverage.loc[(120, 0.3), WAYS[0]]
report.say(
    "More days do not rescue the independent interval. It shrinks as fast as the real "
    "error does, and stays too narrow.",
    holds=longest < 0.9,
    evidence=f"With 120 days at ρ = 0.3, it covers {longest:.1%}.",
)
report.say(
    "With few days, the asymptotic interval is the safer of the two, since no resample "
    "can hold a day worse than the worst one seen. It is the library's default.",
    holds=fewest[WAYS[1]] > fewest[WAYS[2]],
    evidence=f"With five days it covers {fewest[WAYS[1]]:.1%}, and the bootstrap "
    f"{fewest[WAYS[2]]:.1%}.",
)

# %% [markdown]
# Blocks are no complete cure. When $\rho$ is high, a month holds little more than
# thirty facts about the tail, and any interval can fall short.
#
# ## Real roads
#
# How much does this matter in practice? For each segment we divide the standard error
# on days by the independent one. The square of that ratio is the number of trips that
# are worth one independent trip.


# %%
def inflation(trips):
    times, day = trips["travel_time"], trips["time"].dt.date
    with warnings.catch_warnings(action="ignore"):  # the table shows what they warn of
        independent = reliability.interval(times)
        blocked = reliability.interval(times, blocks=day)
    return {
        "trips": blocked.trips,
        "days": blocked.blocks,
        "buffer index": blocked.estimate,
        "se, independent": independent.standard_error,
        "se, days": blocked.standard_error,
        "ratio": blocked.standard_error / independent.standard_error,
    }


# %% tags=["hide-input"]
rows = {
    (name, segment): inflation(trips)
    for name in datasets
    for segment, trips in data.load(name).groupby("segment")
}
real = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["set", "segment"])
caption = "Standard errors of the buffer index on real segments."
source = "; ".join(map(data.describe, datasets))
report.table("extra_real_blocks", real, caption, data=source, formats=".3f")
report.say(
    "On most real segments, days give the larger standard error.",
    holds=real["ratio"].median() > 1,
    evidence=" ".join(
        f"In `{name}` the ratio runs from {ratios.min():.1f} to {ratios.max():.1f}."
        for name, ratios in real["ratio"].groupby("set")
    ),
)

# %% [markdown]
# Read a ratio with its data in mind. The Oregon readings are 15-minute averages, in
# which the differences between drivers have cancelled and the shared traffic remains.
# Their publisher also chose them to show sudden shifts in level, so they may be worse
# than typical. The tollgate trips of the 2017 Knowledge Discovery and Data Mining (KDD)
# Cup are single trips, with noise of their own, and a ratio from their one week is
# rough.
#
# ## Before and after: weeks as blocks
#
# Blocks must be independent of *each other*. Roadworks, weather and school holidays
# last for days, so a road drifts from week to week. A test that takes days as blocks
# can mistake that drift for a change.
# [`before_after`](../../src/transportstats/reliability/_segments.py) therefore takes
# weeks as soon as it has four on each side.
#
# A *placebo* study measures this, by testing where nothing was done. We take eight
# whole weeks of readings. The record uses 20 Bluetooth links in Aarhus, Denmark. The
# default invents ten links whose spread drifts, so it shows the mechanism and is no
# evidence about real roads.


# %%
def drifting_links(rng):
    time = pd.date_range("2024-01-01", periods=8 * 672, freq="15min")
    spread = SIGMA * rng.lognormal(0, 0.2, (10, 8)).repeat(672, axis=1)
    table = {"segment": np.arange(10).repeat(time.size), "time": np.tile(time, 10)}
    return pd.DataFrame(table | {"travel_time": rng.lognormal(MU, spread).ravel()})


if placebo == "aarhus":
    links, start = data.load("aarhus"), pd.Timestamp("2014-08-04")
else:
    links = drifting_links(np.random.default_rng([seed, 3]))
    start = links["time"].min()
links["week"] = (links["time"] - start).dt.days // 7
links = links[links["week"].between(0, 7)]

# %% [markdown]
# We deal four of the weeks to "before" and four to "after". One of the 35 ways is the
# calendar's own, as in a real study. The others mix early and late weeks on each side,
# which tends to cancel a slow trend such as the season. We test the buffer index and the
# level of travel time reliability (LOTTR, the 80th percentile over the median) on every
# link and period. To measure the power, we also plant a change: we stretch the spread of
# the weeks after by 20%, which is the largest change that the report tries.
#
# Among many links, some seem to change by chance. The *adjusted* p-value allows for
# that, by the method of Benjamini and Hochberg, and the memo on your data goes by it.


# %%
def dealt(before, stretch):
    """The links with these four weeks moved to the front, and the others stretched."""
    order = [*before, *sorted(set(range(8)) - set(before))]
    place = np.argsort(order)[links["week"]]
    median = links.groupby("segment", observed=True)["travel_time"].transform("median")
    stretched = median * (links["travel_time"] / median) ** stretch
    return links.assign(
        time=links["time"] + pd.to_timedelta(7 * (place - links["week"]), "D"),
        travel_time=links["travel_time"].where((place < 4) | (stretch == 1), stretched),
    )


# %%
def alarms(before):
    same, worse = dealt(before, 1), dealt(before, 1.2)
    date, metrics = start + pd.Timedelta(weeks=4), ["buffer_index", "lottr"]
    rows = {}
    for block in ("day", "week"):
        tests = reliability.before_after(same, date, metrics, block=block)
        planted = reliability.before_after(worse, date, metrics, block=block)
        rows[block] = {
            "tests under 0.05": np.mean(tests["pvalue"].dropna() < 0.05),
            "links flagged": np.mean(tests.groupby("segment")["adjusted"].min() < 0.05),
            "power": np.mean((planted["pvalue"] < 0.05) & (planted["estimate"] > 0)),
        }
    return pd.DataFrame(rows).T


# %%
calendar, *mixed = [(0, *others) for others in combinations(range(1, 8), 3)]
mixed = np.random.default_rng([seed, 4]).permutation(mixed)[:deals].tolist()
in_order, *shuffled = montecarlo.each(alarms, [calendar, *mixed], label="deals")
mixed_weeks = sum(shuffled) / deals

# %% tags=["hide-input"]
table = pd.concat(
    {"mixed": mixed_weeks, "in calendar order": in_order}, names=["weeks", "block"]
)
caption = (
    "Tests for a change, with four weeks a side. The first two columns are for the "
    "links as they are, and a link is flagged if any of its adjusted p-values is under "
    "0.05. The power is the share of tests that find a planted change."
)
source = data.describe(placebo) if placebo == "aarhus" else "simulated, drifting links"
source += f"; {deals} of 34 mixed deals"
report.table("extra_placebo", table, caption, data=source, formats=".3f")

# %% tags=["hide-input"]
mixed_share, ordered_share = table.xs("week", level="block")["tests under 0.05"]
report.say(
    "With weeks as blocks, the share of tests under 0.05 is near the 5% allowed, or "
    "less.",
    holds=max(mixed_share, ordered_share) <= 0.07,
    evidence=f"It is **{mixed_share:.1%}** with the weeks mixed, and "
    f"**{ordered_share:.1%}** in calendar order.",
)
by_days, by_weeks = in_order["links flagged"]
report.say(
    "In calendar order, days as blocks flag more links than weeks do.",
    holds=by_days > by_weeks,
    evidence=f"They flag {by_days:.0%} of the links, and weeks {by_weeks:.0%}.",
)
by_days, by_weeks = mixed_weeks["power"]
report.say(
    "Weeks cost power, since four of them say little about how much weeks differ.",
    holds=by_weeks < by_days,
    evidence=f"With the weeks mixed, it is {by_days:.0%} on days and {by_weeks:.0%} on "
    "weeks.",
)

# %% [markdown]
# In Aarhus, the calendar's order sets the summer holidays against the working autumn.
# No choice of block can tell such a season from the effect of a new signal plan. Report the
# size of a change, and compare it with that on roads where nothing was done.
#
# ## Rounded times
#
# Many systems record whole seconds, or whole minutes. A sample quantile then sticks to
# one rounded value, resamples hardly move it, and an interval can shrink to nothing
# around the wrong number. When ties are that heavy the library warns, and adds the
# variance of a rounding error, $h^2/12$ for a step of $h$, to each quantile. Here is
# the same road, whose trips take about 14 minutes, timed by ever coarser clocks. We try
# the asymptotic interval, and the bias-corrected and accelerated bootstrap (`bca`).


# %%
def covers_rounded(step, rng):
    times = step * np.round(rng.lognormal(MU, SIGMA, 2000) / step)
    with warnings.catch_warnings(record=True, action="always") as cautions:
        asymptotic = reliability.interval(times)
        bca = reliability.interval(times, method="bca", resamples=resamples, rng=rng)
    return {
        "coverage, asymptotic": asymptotic.low <= truth <= asymptotic.high,
        "coverage, bca": bca.low <= truth <= bca.high,
        "width, asymptotic": asymptotic.high - asymptotic.low,
        "warned": len(cautions) > 0,
    }


by_step = {step: rates(covers_rounded, step) for step in (1, 15, 60, 120, 300)}

# %% tags=["hide-input"]
rounded = pd.DataFrame(by_step).T.rename_axis("step (s)")
caption = (
    "95% intervals for the buffer index of 2,000 rounded trips, against the truth of "
    "the unrounded ones."
)
source = f"simulated, lognormal, {samples:,} samples"
report.table("extra_rounding", rounded, caption, data=source, formats=".3f")
finest, coarsest = rounded["width, asymptotic"].iloc[[0, -1]]
report.say(
    "A coarse clock costs width, which more trips cannot buy back.",
    holds=coarsest > finest,
    evidence=f"The width goes from {finest:.2f} to {coarsest:.2f}.",
)

# %% [markdown]
# ## Summary
#
# - Trips of one day share their traffic, so they carry less information than their
#   number suggests. An interval that ignores this is too narrow, however long you
#   measure.
# - Give each trip's day as `blocks`. The precision then depends mostly on the number of
#   days, so aim for thirty or more.
# - With few days or very strong dependence, even intervals on days can cover too
#   seldom.
# - To compare two periods, collect four weeks or more on each side, and take weeks as
#   blocks. Read the size of a change, because the test cannot tell its cause.
# - Rounding adds an error of its own, so keep the times as exact as you can.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** You can pay for 1,500 trips on a road with $\rho = 0.3$. Compare 150 trips on
# each of 10 days with 10 trips on each of 150 days.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Many days give a much narrower interval. The trips of one day partly repeat each
# other, so another trip on a new day tells you more than another trip on the same day.
#
# </details>

# %% tags=["solution"]
rng = np.random.default_rng(0)
for days, each_day in ((10, 150), (150, 10)):
    surveys = [survey(days, 0.3, rng, each_day) for _ in range(100)]
    found = [reliability.interval(times, blocks=day) for times, day in surveys]
    widths = [interval.high - interval.low for interval in found]
    print(f"{days} days: mean width {np.mean(widths):.2f}")

# %% [markdown] tags=["exercise"]
# **2.** Shuffle a dependent sample and ask for an interval with no blocks. The warning
# goes away. Has the problem?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It has not. The interval is the same as before and just as wrong, because shuffling
# only destroyed the evidence. Keep trips in order of time, and pass `blocks` whenever
# you know their dates.
#
# </details>

# %% tags=["solution"]
times, day = survey(30, 0.5, np.random.default_rng(0), trips_a_day=50)
print(reliability.interval(np.random.default_rng(0).permutation(times)))
print(reliability.interval(times, blocks=day))

# %% [markdown]
# ## What to read next
#
# - Cameron and Miller (2015) survey standard errors for blocks, which they call
#   clusters, and what to do when there are few.
# - Davison and Hinkley (1997) cover the bootstrap for dependent data.
# - [The notebook for your own data](your_data.ipynb) chooses blocks for each segment of
#   your file, and writes a memo.
# - [The article](README.md) sums up what we found in the report, and what we add.
