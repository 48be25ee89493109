# %% [markdown]
# # Pass or fail, and how sure?
#
# Every year, each American state reports what share of its travel was on reliable
# roads, to a tenth of a per cent. The figure moves by a point. Did the roads change, or
# was it the luck of the days?
#
# We follow the federal rule from one link to a whole corridor, and give each number an
# interval. In Aarhus, a link far from the threshold is settled in weeks, while the
# closest is seldom settled in a year, and one point is far less than the corridor's
# error. An interval also describes only the period observed, not other seasons.
#
# - **Paper.** This notebook goes beyond Unnikrishnan, Kochar and Figliozzi (2022),
#   *Statistical Inference for Multimodal Travel Time Reliability*. The rule is title
#   23, part 490, subparts E and F, of the Code of Federal Regulations. Its measure of
#   peak-hour delay, and the file that a state submits, are not covered.
# - **Data.** The record uses 20 Bluetooth links on Ring 2 in Aarhus, Denmark. The quick
#   run uses three bundled segments in Oregon. One study also simulates networks.
# - **You need** the bootstrap of [the first notebook](01_corridor.ipynb), and days as
#   blocks from [the fourth](04_dependent_trips.ipynb).
# - **Running time.** On one core, 3 surveys take about ten seconds, and 200 take about
#   three minutes.

# %% tags=["parameters"]
dataset = "oregon_15min"  # the corridor; "aarhus" is downloaded
surveys = 3  # simulated surveys for each design
resamples = 200  # for each interval within a study; the others have 1,000
seed = 0  # of all random numbers

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from transportstats import data, montecarlo, reliability
from transportstats.compendium import Report, colour

report = Report("reliability", notebook="06_federal")
if dataset not in ("oregon_15min", "aarhus"):
    raise ValueError("dataset must hold whole weeks: use 'oregon_15min' or 'aarhus'")
if surveys < 1 or resamples < 50:
    raise ValueError("we need surveys ≥ 1 and resamples ≥ 50")

# %% [markdown]
# ## The rule, on one link
#
# The rule starts from the mean travel time of each quarter of an hour, in whole
# seconds. We keep the whole weeks of the record, from a Monday to a Sunday.

# %%
trips = data.load(dataset)
week = trips["time"].dt.to_period("W")
trips = trips[trips["time"].dt.day_of_week.groupby(week).transform("nunique") == 7]

slots = trips.groupby(["segment", trips["time"].dt.floor("15min")], observed=True)
readings = np.floor(slots["travel_time"].mean() + 0.5).reset_index()
readings["date"] = readings["time"].dt.normalize()
dates = pd.DatetimeIndex(readings["date"].unique()).sort_values()
scores = reliability.federal_scores(trips, resamples=1000, rng=seed)
link = (scores["lottr"] - 1.5).abs().idxmin()  # the closest call

# %% [markdown]
# The *level of travel time reliability* (LOTTR) is the 80th percentile over the median,
# to the nearest hundredth. It is computed in four periods: weekday mornings, middays
# and evenings, and weekends. A link passes if all four are under 1.50. The rule leaves
# the formula for a percentile open. Like the R package tpm, we take the *nearest rank*,
# which is an actual reading and not a value between two.


# %%
def lottr(times):
    normal, long = np.quantile(times, [0.5, 0.8], method="inverted_cdf")
    return np.floor(100 * long / normal + 0.5) / 100


own = readings[readings["segment"] == link]
own = own.assign(period=reliability.fhwa_period(own["time"]))
by_period = own.groupby("period", observed=True)["travel_time"].agg(lottr)
by_period = by_period.drop("overnight 20-6", errors="ignore")
print(by_period.to_string(header=False))
print(f"The worst, by hand: {by_period.max():.2f}")
print(f"By the library:     {scores.loc[link, 'lottr']:.2f}")

# %% [markdown]
# Other days would have given another number. To see how different, draw as many days as
# we have, with replacement, and score them again. We draw whole days, because
# [the readings of one day are alike](04_dependent_trips.ipynb).

# %%
worst = own[own["period"] == by_period.idxmax()]
days = [day.to_numpy() for _, day in worst.groupby("date")["travel_time"]]
draws = np.random.default_rng(seed).integers(len(days), size=(1000, len(days)))
again = [lottr(np.concatenate([days[i] for i in draw])) for draw in draws]

low, high = np.quantile(again, [0.025, 0.975])
print(f"Link {link}, by hand: {low:.2f} to {high:.2f}")
low, high = scores.loc[link, ["low", "high"]]
print(f"By the library: {low:.2f} to {high:.2f}")

# %% [markdown]
# [`federal_scores`](../../src/transportstats/reliability/_federal/measures.py) takes the worst
# of all four periods in each resample, and widens the interval a little when days are
# few. Here is every link.

# %% tags=["hide-input"]
SOURCE = f"{data.describe(dataset)}, {len(dates)} days"
ranked = scores.sort_values("lottr")
figure, ax = plt.subplots(figsize=(6.5, 1.3 + 0.2 * len(ranked)))
for passes, label, shade, marker in [
    (True, "passes", 0, "o"),
    (False, "fails", 1, "D"),
]:
    rows = ranked[ranked["reliable"] == passes]
    heights = ranked.index.get_indexer(rows.index)
    ax.hlines(heights, rows["low"], rows["high"], color=colour(shade))
    ax.plot(rows["lottr"], heights, marker, color=colour(shade), label=label)
ax.axvline(1.5, color=colour("truth"), linewidth=0.8, label="threshold")
ax.set_yticks(range(len(ranked)), ranked.index)
ax.set(xlabel="LOTTR of the worst period", ylabel="link")
figure.legend(loc="outside upper center", ncols=3)
caption = "Each link's federal score, with its 95% interval."
report.figure("extra_federal_links", figure, caption, data=SOURCE)

is_open = (scores["low"] < 1.5) & (scores["high"] >= 1.5)
report.say(
    f"The rule fails **{(~scores['reliable']).sum()} of {len(scores)}** links. Other "
    "days could have turned the verdict where the interval reaches across the "
    f"threshold, which it does for {is_open.sum()} of the {len(scores)}."
)

# %% [markdown]
# ## From links to the network
#
# The network measure is the share of *person-miles* on links that pass. A link weighs
# its length $L_i$, times its yearly traffic $V_i$, times the persons per vehicle $O_i$:
#
# $$100\;\frac{\sum_{i \text{ passes}} L_i V_i O_i}{\sum_i L_i V_i O_i}.$$
#
# Only the main lines of the National Highway System count, so the library leaves out
# ramps and the like, and says how many.
#
# Our data have no traffic volumes, so we give all links the same, and the measure
# becomes a share of length. The Oregon segments have no lengths either, and count
# equally. We label the links as Interstate, to get the rule's measure for freight too.
# That is the *truck travel time reliability (TTTR) index*: each link's worst 95th
# percentile over its median, nights included, averaged by length. With no readings of
# trucks, those of all vehicles stand in.

# %%
miles = pd.Series(1.0, scores.index)
if dataset == "aarhus":
    miles = data.load("aarhus_links")["length"][scores.index] / 1609.344
links = pd.DataFrame({"miles": miles, "aadt": 20_000, "f_system": 1})

print(f"By hand: {100 * miles[scores['reliable']].sum() / miles.sum():.1f}%")
measures = reliability.federal_measures(trips, links, rng=seed)
measures

# %% [markdown]
# A wet morning slows every link at once. So each resample draws a day with the readings
# of *all* links, and keeps the numbers of weekdays and weekend days. The interval is
# the estimate plus or minus about twice the resamples' typical distance from it. The
# steps are in [`network.py`](../../src/transportstats/reliability/_federal/network.py).
#
# ## Does the interval keep its promise?
#
# We need networks whose truth we know. In the first kind, a reading on a link is
# $300\,(1 + c\,e^Z)$ seconds, where $c$ is the link's congestion in that period and $Z$
# is standard normal. Its percentiles follow from those of $Z$. A fifth of the variance
# of $Z$ is the day's weather, which all links share, and a fifth is the link's own luck
# that day. Weather can last: `memory` is its correlation from one day to the next.

# %%
MONDAY = pd.Timestamp("2018-01-01")
SLOTS = 48  # a reading every half hour, to save time


def noise(days, size, memory, rng):
    """Z, with a row for each time and a column for each link."""
    weather = rng.normal(size=(days, 1, 1))
    for day in range(1, days):
        weather[day] = memory * weather[day - 1] + np.sqrt(1 - memory**2) * weather[day]
    luck = rng.normal(size=(days, 1, size))
    rest = rng.normal(size=(days, SLOTS, size))
    return (np.sqrt(0.2) * (weather + luck) + np.sqrt(0.6) * rest).reshape(-1, size)


def true_scores(congestion, p):
    return ((1 + congestion * np.exp(stats.norm.ppf(p))) / (1 + congestion)).round(2)


# %%
def simulated(size, days, memory, rng):
    """A new network: its readings, and its links with their true scores."""
    congestion = rng.uniform(0.05, 1.1, size) * rng.uniform(0.5, 1, (5, size))
    time = pd.date_range(MONDAY, periods=days * SLOTS, freq="30min")
    now = congestion[reliability.fhwa_period(time).codes]
    times = 300 * (1 + now * np.exp(noise(days, size, memory, rng)))
    names = np.arange(size)
    table = {"segment": np.tile(names, time.size), "time": time.repeat(size)}
    truth = pd.DataFrame({"miles": rng.uniform(0.3, 2, size), "aadt": 1, "f_system": 1})
    truth["lottr"] = true_scores(congestion[:4], 0.8).max(axis=0)
    truth["tttr"] = true_scores(congestion, 0.95).max(axis=0)
    return pd.DataFrame(table | {"travel_time": times.ravel()}), truth


# %% [markdown]
# The second kind is the real corridor. We fill a new calendar with its days, drawn at
# random one by one or in whole weeks. The truth is then the score of the whole record.

# %%
by_date = [rows for _, rows in readings.groupby("date")]
real_truth = links.join(scores[["lottr", "tttr"]])


def redrawn(weeks, unit, rng):
    """A new calendar of real days, each on its own day of the week."""
    drawn = rng.integers(len(dates) // 7, size=(weeks, 7 if unit == "day" else 1))
    picks = (7 * drawn + np.arange(7)).ravel()
    table = pd.concat([by_date[pick] for pick in picks], ignore_index=True)
    day = np.repeat(np.arange(picks.size), [len(by_date[pick]) for pick in picks])
    table["time"] += MONDAY + pd.to_timedelta(day, "D") - table["date"]
    return table, real_truth


# %%
def holds(rows, truth):
    return (rows["low"] <= truth + 1e-9) & (truth - 1e-9 <= rows["high"])


def covers(make, block, rng):
    table, truth = make(rng)
    with warnings.catch_warnings(action="ignore"):
        found = reliability.federal_measures(
            table, truth, None, resamples, rng, block=block
        )
    share, index = found.loc["interstate_reliable"], found.loc["tttr_index"]
    mean = partial(np.average, weights=truth["miles"])
    true_share = 100 * mean(truth["lottr"] < 1.5)
    each_link = found.segments.loc[truth.index.astype(str)]
    return {
        "share reliable": holds(share, true_share),
        "TTTR index": holds(index, mean(truth["tttr"])),
        "a link's LOTTR": holds(each_link, truth["lottr"].to_numpy()).mean(),
        "width of share": share["high"] - share["low"],
        "bias of share": share["estimate"] - true_share,
    }


# %%
designs = {
    "20 links, 4 weeks": (partial(simulated, 20, 28, 0), ["day"]),
    "20 links, 13 weeks": (partial(simulated, 20, 91, 0), ["day"]),
    "80 links, 6 weeks": (partial(simulated, 80, 42, 0), ["day"]),
    "20 links, 13 weeks, memory 0.7": (
        partial(simulated, 20, 91, 0.7),
        ["day", "week"],
    ),
    "real days, 4 weeks": (partial(redrawn, 4, "day"), ["day"]),
    "real weeks, 13 weeks": (partial(redrawn, 13, "week"), ["day", "week"]),
}
rows = {}
for name, (make, blocks) in designs.items():
    for block in blocks:
        task = partial(covers, make, block)
        hits = montecarlo.repeat(task, surveys, seed=(seed, name), label=name)
        rows[name, block] = pd.DataFrame(hits).mean()
coverage = pd.DataFrame(rows).T.rename_axis(["design", "resampled"])

# %% tags=["hide-input"]
caption = (
    "The coverage of three 95% intervals. The width and the bias of the share that is "
    "reliable are means, in percentage points."
)
source = f"simulated, and days drawn from {SOURCE}; {surveys} surveys"
formats = dict.fromkeys(coverage, ".3f") | dict.fromkeys(coverage.columns[-2:], ".1f")
report.table("extra_federal_coverage", coverage, caption, data=source, formats=formats)

# %% tags=["hide-input"]
lasting = coverage.loc["20 links, 13 weeks, memory 0.7"]
held = lasting[["share reliable", "TTTR index", "a link's LOTTR"]].mean(axis=1)
report.say(
    "If bad days come in runs, days are not independent, and resampling weeks covers "
    'more often. So pass `block="week"` when you have about twelve weeks or more.',
    holds=held["week"] > held["day"],
    evidence="When weather lasts, resampling days covers the share in "
    f"**{lasting.at['day', 'share reliable']:.1%}** of surveys, and resampling weeks "
    f"in **{lasting.at['week', 'share reliable']:.1%}**. Over all three intervals, "
    f"they cover {held['day']:.1%} and {held['week']:.1%}. A coverage near 95% has a "
    f"standard error of {np.sqrt(0.95 * 0.05 / surveys):.1%}.",
)
large = coverage.loc["80 links, 6 weeks"].loc["day"]
report.say(
    "The worst of four noisy scores is too high on average, so a short record fails "
    "too many links, and more links do not average that away.",
    holds=large["bias of share"] < 0,
    evidence=f"With 80 links and six weeks, the share is off by "
    f"{large['bias of share']:+.1f} points on average, and is covered in "
    f"**{large['share reliable']:.1%}** of surveys.",
)

# %% [markdown]
# The interval allows for only part of such a bias. Our simulated links are a hard case,
# because their four periods are much alike.
#
# ## How many days does it take?
#
# Call a link *settled* when its interval lies wholly on its true side of 1.50. We draw
# calendars of real days, from two weeks to a year, and count how often that happens.


# %%
def settled(weeks, rng):
    table, truth = redrawn(weeks, "day", rng)
    with warnings.catch_warnings(action="ignore"):
        found = reliability.federal_scores(table, None, resamples, rng).reindex(
            truth.index
        )
    is_settled = np.where(
        truth["lottr"] < 1.5, found["high"] < 1.5, found["low"] >= 1.5
    )
    return {"settled": is_settled, "holds": holds(found, truth["lottr"]).to_numpy()}


calendars = max(surveys // 5, 2)
lengths = {}
for weeks in (2, 8, 52):
    task, name = partial(settled, weeks), f"{weeks} weeks"
    lengths[name] = montecarlo.repeat(task, calendars, seed=(seed, name), label=name)
rates = {name: found["settled"].mean(axis=0) for name, found in lengths.items()}
rates = pd.DataFrame(rates, scores.index)

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(7, 3.5))
for name, marker in zip(rates, "os^", strict=True):
    ax.plot(ranked["lottr"], rates.loc[ranked.index, name], marker, ls=":", label=name)
ax.axvline(1.5, color=colour("truth"), linewidth=0.8, label="threshold")
ax.set(xlabel="the link's LOTTR over the whole record", ylim=(-0.05, 1.05))
ax.set_ylabel("share of calendars that settle it")
figure.legend(loc="outside upper center", ncols=4)
caption = "How often a record of each length tells pass from fail. A mark is one link."
source = f"{calendars} calendars drawn from {SOURCE}"
report.figure("extra_federal_days", figure, caption, data=source)

counts = (rates >= 0.8).sum()
report.say(
    f"Of the {len(rates)} links, two weeks settle **{counts['2 weeks']}** at least "
    f"four times in five, eight weeks settle **{counts['8 weeks']}**, and a year "
    f"settles **{counts['52 weeks']}**. A year settles the closest call, at "
    f"{scores.loc[link, 'lottr']:.2f}, in {rates.loc[link, '52 weeks']:.0%} of "
    "calendars."
)

# %% [markdown]
# ## Is a change of one point real?
#
# Two periods with no day in common have independent errors. So the standard error of a
# change is $\sqrt{\mathrm{se}_1^2 + \mathrm{se}_2^2}$, and a change is clear if it is
# more than about twice that. We compare the two halves of the record. Then we ask the
# same of two years that are drawn from the same days, so that nothing has changed.


# %%
def share_reliable(table):
    with warnings.catch_warnings(action="ignore"):  # some of these records are short
        found = reliability.federal_measures(table, links, rng=seed)
    error = found.standard_error["interstate_reliable"]
    return pd.Series({**found.loc["interstate_reliable"], "se": error})


middle = dates[len(dates) // 2]
halves = [half for _, half in readings.groupby(readings["date"] >= middle)]
rng = np.random.default_rng([seed, 1])
years = [redrawn(52, "day", rng)[0] for _ in range(2)]
pairs = {"The two halves": halves, "The two drawn years": years}
compared = {name: list(map(share_reliable, pair)) for name, pair in pairs.items()}

# %% tags=["hide-input"]
for name, (first, second) in compared.items():
    change, margin = second.estimate - first.estimate, 2 * np.hypot(first.se, second.se)
    verdict = "more than" if abs(change) > margin else "within"
    report.say(
        f"{name} score {first.estimate:.1f}% and {second.estimate:.1f}%. The change of "
        f"{change:+.1f} points is {verdict} the margin of **±{margin:.1f}** points."
    )
report.say(
    f"The shortest link alone weighs {100 * miles.min() / miles.sum():.1f} points, so "
    "this measure moves in jumps."
)

# %% [markdown]
# A state has thousands of segments, whose own luck averages out, so its margin is
# smaller. The weather that they share does not average out. Compute your own margin
# before you explain a change of one point.
#
# ## An interval describes the period observed
#
# So far we drew days at random from the whole record. A real survey takes consecutive
# days, all from one season. Here is each run of two weeks, beside the whole record.

# %%
windows, held = {}, []
for start in dates[:-7:7]:
    window = readings[readings["date"].between(start, start + pd.Timedelta(days=13))]
    windows[start] = share_reliable(window)
    with warnings.catch_warnings(action="ignore"):
        found = reliability.federal_scores(window, resamples=resamples, rng=seed)
    held.append(holds(found.reindex(scores.index), scores["lottr"]).mean())
windows = pd.DataFrame(windows).T

# %% tags=["hide-input"]
whole = measures.loc["interstate_reliable", "estimate"]
figure, ax = plt.subplots(figsize=(7, 3.3))
places = range(len(windows))
ax.vlines(places, windows["low"], windows["high"], color=colour(0))
ax.plot(places, windows["estimate"], "o", color=colour(0), label="two weeks")
ax.axhline(whole, color=colour("truth"), linewidth=0.8, label="the whole record")
ax.set_xticks(places, [f"{start.day} {start:%b}" for start in windows.index])
ax.set(xlabel=f"first day, {dates[0].year}", ylabel="reliable (% of person-miles)")
figure.legend(loc="outside upper center", ncols=2)
caption = "The network measure with its 95% interval, in overlapping runs of two weeks."
report.figure("extra_federal_seasons", figure, caption, data=SOURCE)

at_random = lengths["2 weeks"]["holds"].mean()
report.say(
    "Consecutive days say less about the whole record than as many random days do.",
    holds=np.mean(held) < at_random,
    evidence=f"The runs range from {windows['estimate'].min():.1f}% to "
    f"{windows['estimate'].max():.1f}%. A link's interval from 14 random days holds "
    f"its score for the whole record in **{at_random:.0%}** of cases. From 14 "
    f"consecutive days, it does so in **{np.mean(held):.0%}**.",
)

# %% [markdown]
# No resample of one month holds a day of the next. The record from Aarhus, for one,
# begins in the summer holidays and ends in the working autumn. This is why the rule asks
# for a whole year, and why the library marks a shorter record.
#
# ## Summary
#
# - The federal verdict looks only at the estimate. Resampling whole days, jointly over
#   all links, says how sure it is.
# - The closer a link lies to 1.50, the more days it takes, and a year may not suffice.
# - A change in the network measure means little until it exceeds its margin.
# - Resample weeks if bad days come in runs. Distrust a large network's interval from a
#   few weeks of readings, and never carry an interval over to another season.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** Score the links with the report's interpolated percentiles, by `by_segment`, on
# the original rows. How far is that from the federal score?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The two differ by the formula for a percentile, by the rounding to seconds and, in
# Aarhus, by the averaging of 5-minute rows. Near 1.50, that can turn a verdict. Use
# `federal_scores` whenever a number must agree with an agency's.
#
# </details>

# %% tags=["solution"]
table = reliability.by_segment(trips, "lottr")
ours = reliability.lottr_verdicts(table).set_index("segment")["highest_lottr"]
print((ours - scores["lottr"]).describe().round(3))

# %% [markdown] tags=["exercise"]
# **2.** Make every reading twice as long. What happens to the scores?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Nothing happens, because each score is a ratio. The rule measures how predictable a
# road is, and not how fast. A road that is jammed every morning can pass.
#
# </details>

# %% tags=["solution"]
slower = readings.assign(travel_time=2 * readings["travel_time"])
print((reliability.federal_scores(slower)["lottr"] == scores["lottr"]).all())

# %% [markdown] tags=["exercise"]
# **3.** A very short link takes 4.4 seconds in seven readings of ten, and 5.6 seconds in
# the rest. Does it pass?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Unrounded, its LOTTR is 5.6 / 4.4 = 1.27, which passes. The rule rounds to whole
# seconds first, and 6 / 4 = 1.50 fails. The memo on your own data names every segment
# whose verdict turns on this, and `round_seconds` chooses between the two.
#
# </details>

# %% tags=["solution"]
short = np.repeat([4.4, 5.6], [7, 3])
print(f"Unrounded {lottr(short):.2f}, rounded {lottr(short.round()):.2f}")

# %% [markdown]
# ## What to read next
#
# - Title 23, part 490, subparts E and F, of the Code of Federal Regulations is the rule.
# - Pu (2011) relates the common measures of reliability to each other.
# - Davison and Hinkley (1997) cover resampling in strata and in blocks.
# - [The notebook for your own data](your_data.ipynb) scores your export, and lists the
#   failing segments by the person-miles at stake.
# - [The article](README.md) sums up what we found in the report, and what we add.
