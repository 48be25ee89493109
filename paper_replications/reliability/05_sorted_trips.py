# %% [markdown]
# # An interval that needs no density
#
# Four trips in five flow freely, and the fifth meets a queue. Or your system records
# whole minutes. Can you still trust the report's 95% interval?
#
# Not always. It must estimate how densely the trips lie around a percentile, and that
# goes wrong in the valley between two peaks and on a staircase of rounded times. We
# build an interval that only counts along the sorted trips, and measure where it keeps
# its promise and where it does not. The library picks it with `method="auto"`.
#
# - **Paper.** This notebook goes beyond Unnikrishnan, Kochar and Figliozzi (2022),
#   *Statistical Inference for Multimodal Travel Time Reliability*, so it judges none of
#   the report's numbers. It builds on [the second notebook](02_coverage.ipynb).
# - **Data.** We simulate trips, and also draw them from the real sets in `datasets`.
# - **You need** quantiles, the standard error of a share, and the idea of coverage.
# - **Running time.** On one core, 20 samples take about ten seconds, and 600 take about
#   three minutes.

# %% tags=["parameters"]
samples = 20  # simulated surveys for each setting
datasets = ["oregon_15min"]  # real data; "tollgate" and "aarhus" are downloaded
real_trips = 300  # how many a survey draws from a real segment
seed = 0  # of all random numbers

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from transportstats import data, montecarlo, reliability
from transportstats._notices import notice_of
from transportstats.compendium import Report, colour

report = Report("reliability", notebook="05_sorted_trips")
if not set(datasets) <= {"oregon_15min", "tollgate", "aarhus"}:
    raise ValueError("datasets must name some of oregon_15min, tollgate and aarhus")
if samples < 1 or real_trips < 20:
    raise ValueError("we need samples ≥ 1 and real_trips ≥ 20")

# %% [markdown]
# ## Count, and do not estimate
#
# Take the report's road with two peaks. We want its level of travel time reliability
# (LOTTR), the 80th percentile $Q_{0.8}$ over the median $Q_{0.5}$. With one slow trip
# in five, $Q_{0.8}$ lies in the valley.


# %%
def two_peaks(n, rng, slow_share=0.2):
    is_slow = rng.random(n) < slow_share
    return np.where(is_slow, rng.normal(1200, 110, n), rng.normal(700, 150, n))


times = two_peaks(400, np.random.default_rng(seed))

# %% [markdown]
# Each trip falls below the true $Q_p$ with chance $p$, whatever the shape of the road.
# So the share of $n$ trips below it has the standard error $\sqrt{p(1-p)/n}$. Walk 1.96
# of those down and up the sorted trips, and read off the two times:
#
# $$Q\left(p \pm 1.96\sqrt{p(1-p)/n}\right).$$
#
# These are Woodruff's bounds. The sorted trips are also called *order statistics*.


# %%
def bounds(times, p):
    """The lower bound, the estimate and the upper bound of a quantile."""
    reach = 1.96 * np.sqrt(p * (1 - p) / times.size)
    return np.quantile(times, [p - reach, p, p + reach], method="median_unbiased")


for p in (0.5, 0.8):
    low, middle, high = bounds(times, p)
    print(f"Q({p}) = {middle:.0f} s, {middle - low:.0f} down, {high - middle:.0f} up")

# %% [markdown]
# Move the slider to make slow trips more common. The grey band keeps its width. Where
# it crosses the valley, the sorted trips climb steeply, and the blue bounds open up by
# themselves, more on one side than on the other.


# %% tags=["hide-input"]
def draw_bounds(slow_share):
    trips = np.sort(two_peaks(400, np.random.default_rng(seed), slow_share))
    shares = (np.arange(trips.size) + 0.5) / trips.size
    reach = 1.96 * np.sqrt(0.8 * 0.2 / trips.size)
    low, _, high = bounds(trips, 0.8)
    figure, ax = plt.subplots(figsize=(6.5, 3.3), layout="none")
    figure.subplots_adjust(left=0.11, right=0.98, bottom=0.15, top=0.97)
    ax.plot(shares, trips, ".", ms=2.5, color=colour("truth"), label="sorted trips")
    band = {"alpha": 0.3, "linewidth": 0}
    ax.axvspan(
        0.8 - reach, 0.8 + reach, color=colour("data"), label="80% ± error", **band
    )
    ax.axhspan(low, high, color=colour(0), label="bounds of the percentile", **band)
    ax.set(xlabel="share of trips", ylabel="travel time (s)", ylim=(200, 1600))
    ax.legend(loc="upper left")
    return figure


report.slider(
    "extra_sorted_trips",
    draw_bounds,
    {f"{percent}%": percent / 100 for percent in range(5, 36, 5)},
    "The bounds of the 80th percentile, read off 400 sorted trips.",
    label="Slow trips",
    data="simulated, two peaks",
)

# %% [markdown]
# ## From two percentiles to their ratio
#
# The logarithm of LOTTR is a difference, $\log Q_{0.8} - \log Q_{0.5}$. It falls if the
# first term drops to its lower bound, by $a$, or if the second rises to its upper
# bound, by $b$. We join the two as we would join standard errors,
#
# $$\text{fall} = \sqrt{a^2 + b^2 - 2rab},$$
#
# and do the same for the rise. This is the method of variance estimates recovery. The
# correlation of two percentiles $p < q$ is $r = \sqrt{p(1-q)/(q(1-p))}$, here one half.


# %%
def joined(a, b, r=0.5):
    return np.sqrt(a**2 + b**2 - 2 * r * a * b)


long_down, long_up = np.diff(np.log(bounds(times, 0.8)))
median_down, median_up = np.diff(np.log(bounds(times, 0.5)))
lottr = bounds(times, 0.8)[1] / bounds(times, 0.5)[1]
low = lottr / np.exp(joined(long_down, median_up))
high = lottr * np.exp(joined(long_up, median_down))
print(f"By hand: {lottr:.3f}, from {low:.3f} to {high:.3f}")
print(reliability.interval(times, "lottr", method="auto"))

# %% [markdown]
# The library's ends differ a little, because
# [`_order_statistics.py`](../../src/transportstats/reliability/_order_statistics.py)
# makes two empirical corrections for small samples. It also handles rounding. Trips
# that are recorded as 14 minutes took from 13.5 to 14.5, so it spreads them over that
# minute before it counts. The result then describes the times *before* rounding.
#
# `auto` takes this interval unless there are too few trips to count along, or fewer
# than thirty [blocks](04_dependent_trips.ipynb). There it keeps the report's asymptotic
# interval. The result always names the choice.
#
# ## Does it keep the promise?
#
# A *population* is a long list of trips, whose metrics we take as the truth. A survey
# draws trips from it at random, as they were recorded. We count the *coverage*, the
# share of 95% intervals that contain the truth, for the default method and for `auto`.

# %%
METRICS = ["buffer_index", "lottr", "tttr", "relative_width"]
METHODS = ["asymptotic", "auto"]


def true_metrics(population):
    q10, q50, q80, q90, q95 = np.quantile(population, [0.1, 0.5, 0.8, 0.9, 0.95])
    return np.array(
        [q95 / population.mean() - 1, q80 / q50, q95 / q50, (q90 - q10) / q50]
    )


def survey(recorded, n, rng):
    trips = rng.choice(recorded, n)
    with warnings.catch_warnings(record=True, action="always") as cautions:
        table = reliability.intervals(trips, metrics=METRICS, methods=METHODS)
    warned = any(notice_of(each.message).parameter == "method" for each in cautions)
    return {"ends": table[["low", "high"]].to_numpy(), "warned": warned}


# %%
def study(name, recorded, n, truths):
    """Rows of results. ``truths`` maps each group to the population that judges it."""
    task = partial(survey, recorded, n)
    found = montecarlo.repeat(task, samples, seed=(seed, name), chunk=300, label=name)
    # Each end has the axes method, metric and sample.
    low, high = found["ends"].reshape(samples, 4, 2, 2).T
    widths = (high - low).mean(axis=-1)
    for group, population in truths.items():
        truth = true_metrics(population)[:, None]
        default, auto = ((low <= truth) & (truth <= high)).mean(axis=-1)
        numbers = {
            "default": default,
            "auto": auto,
            "width ratio": widths[1] / widths[0],
        }
        labels = {"group": group, "setting": name, "metric": METRICS}
        yield pd.DataFrame(labels | numbers | {"warned": found["warned"].mean()})


# %% [markdown]
# First come the report's five roads, and then its two lognormal roads with rounded
# times. A trip on road A takes about 5 minutes, and one on road B about 14.

# %%
rng, size = np.random.default_rng([seed, 1]), 10**6
roads = {
    "A": rng.lognormal(5.7034, 1.5 * 0.3245, size),
    "B": rng.lognormal(6.7034, 0.3245, size),
    "C": rng.normal(700, 220, size),
    "D": stats.skewnorm(-2.5, 1250, 400).rvs(size, random_state=rng),
    "E": two_peaks(size, rng),
}
rows = []
for name, road in roads.items():
    group = "two peaks" if name == "E" else "one peak"
    for n in (100, 500, 2000) if name == "E" else (100, 1000):
        rows += study(f"road {name}, {n} trips", road, n, {group: road})
for name, steps in {"B": (1, 15, 30, 60, 120), "A": (60, 120)}.items():
    truths = {"rounded": roads[name]}
    for step in steps:
        recorded = step * np.round(roads[name] / step)
        rows += study(f"road {name}, to {step} s", recorded, 2000, truths)

# %% [markdown]
# Real trips have outliers and shapes that nobody chose. Each real segment serves as a
# population; of a set with many segments we take every second one. Where times are
# whole seconds, there are two truths. One is the metric of the record as it stands. The
# other is the metric before rounding, which we imitate by adding up to half a second
# either way.

# %%
for dataset in datasets:
    segments = list(data.load(dataset).groupby("segment")["travel_time"])
    for segment, own in segments[:: 2 if len(segments) > 10 else 1]:
        recorded = own.to_numpy()
        truths = {f"{dataset}, as recorded": recorded}
        if np.all(recorded % 1 == 0):
            unrounded = recorded + rng.uniform(-0.5, 0.5, (20, recorded.size))
            truths[f"{dataset}, before rounding"] = unrounded
        rows += study(f"{dataset} {segment}", recorded, real_trips, truths)
cells = pd.concat(rows, ignore_index=True)

# %% tags=["hide-input"]
SOURCE = (
    f"simulated, and {'; '.join(map(data.describe, datasets))}; {samples:,} samples"
)
FLOOR, CHANCE = 0.6, 3 * np.sqrt(0.95 * 0.05 / samples)
groups = cells["group"].unique()
height = pd.Index(groups).get_indexer(cells["group"])
height = height + np.random.default_rng(seed).uniform(-0.1, 0.1, len(cells))

figure, (left, right) = plt.subplots(
    1, 2, figsize=(9, 1.4 + 0.55 * len(groups)), sharey=True, width_ratios=[2, 1]
)
left.axvspan(0.95 - CHANCE, 0.95 + CHANCE, color="#E4E4E4", label="95% ± chance")
for method, shift, shade in [("default", -0.2, colour(1)), ("auto", 0.2, colour(0))]:
    shown = cells[method].clip(lower=FLOOR)
    left.plot(shown, height + shift, "o", ms=3, alpha=0.7, color=shade, label=method)
left.set(xlabel=f"coverage (all under {FLOOR} is drawn at {FLOOR})", xlim=(0.59, 1.005))
left.set_yticks(range(len(groups)), groups)
left.invert_yaxis()
right.axvline(1, color=colour("truth"), linewidth=0.8)
right.plot(cells["width ratio"], height, "o", ms=3, alpha=0.7, color=colour(0))
right.set(xlabel="width of auto over width of the default", xlim=0)
figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=3)
caption = (
    "The coverage and width of 95% intervals. A dot is one metric in one setting. The "
    "grey band reaches three standard errors of the simulation to either side of 95%."
)
report.figure("extra_auto", figure, caption, data=SOURCE)

# %% tags=["hide-input"]
by_group = cells.assign(
    under=cells["auto"] < 0.95 - CHANCE, over=cells["auto"] > 0.95 + CHANCE
).groupby("group", sort=False)
summary = pd.DataFrame(
    {
        "cells": by_group.size(),
        "default, lowest": by_group["default"].min(),
        "auto, lowest": by_group["auto"].min(),
        "auto, highest": by_group["auto"].max(),
        "auto under the band": by_group["under"].sum(),
        "auto over the band": by_group["over"].sum(),
        "median width ratio": by_group["width ratio"].median(),
    }
)
caption = (
    "Coverage by group. The file holds every setting and metric, and the share of "
    "surveys in which the default warned and named auto."
)
table = cells.set_index(["group", "setting", "metric"])
report.table(
    "extra_auto_coverage", table, caption, data=SOURCE, formats=".3f", shown=summary
)


# %% tags=["hide-input"]
def contrast(words, own):
    """Does the default fall short in some cell, while auto stays in the band?"""
    worst = own.loc[own["default"].idxmin()]
    report.say(
        f"{words}, the default falls short, and `auto` keeps its level.",
        holds=worst["default"] < min(worst["auto"], 0.95 - CHANCE * 2 / 3)
        and own["auto"].min() >= 0.95 - CHANCE,
        evidence=f"The default's lowest coverage is **{worst['default']:.1%}** "
        f"(`{worst.metric}`, {worst.setting}), where it warns in {worst.warned:.0%} of "
        f"surveys. `auto` covers **{own.auto.min():.1%} to {own.auto.max():.1%}**.",
    )


contrast("Between two peaks", cells[cells["group"] == "two peaks"])
contrast("On rounded times", cells[cells["group"] == "rounded"])

# %% tags=["hide-input"]
worst = cells.loc[cells["auto"].idxmin()]
evidence = (
    f"The worst cell of `auto` is `{worst.metric}` on {worst.setting} (group: "
    f"{worst.group}), with **{worst.auto:.1%}**. A coverage near 95% has a standard "
    f"error of {CHANCE / 3:.1%}."
)
if "aarhus" in datasets:
    report.say(
        "On the short links of Aarhus, `auto` often misses the metric as recorded.",
        holds=worst.group == "aarhus, as recorded" and worst.auto < 0.95 - CHANCE,
        evidence=evidence,
    )
else:
    report.say(evidence)

# %% [markdown]
# The two truths can part on short links. If the median is 31 seconds, one second moves
# a ratio by 3%, which can be more than the whole interval. `auto` aims at the times
# before rounding, so it can then miss the ratio of the two whole numbers. Our imitation
# of the unrounded times is kind to it, since both spread ties smoothly. If the rounded
# number is the one that counts, as under the federal rule, use the interval of
# [the next notebook](06_federal.ipynb).
#
# ## Summary
#
# - The share of trips below a percentile has a known error on any road. Counting along
#   the sorted trips turns it into bounds, with no estimate of a density.
# - Such bounds do not mind two peaks or rounded times, where the default can fail. Use
#   `method="auto"` unless you want the report's own method.
# - The default names `auto` in a warning when it sees heavy ties or a valley. A valley
#   is hard to see in a few hundred trips, so silence proves nothing.
# - With heavy ties, the interval describes the times before they were rounded.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** Round 2,000 trips of road B to two minutes. Compare the LOTTR of the default
# method and of `auto` with that of the same trips unrounded.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The default divides two multiples of 120 seconds, so it can take only a few values,
# and its interval must be wide to allow for that. `auto` also uses how many trips share
# each value, which tells it where in the step the percentile lies.
#
# </details>

# %% tags=["solution"]
exact = roads["B"][:2000]
rounded = 120 * np.round(exact / 120)
print(reliability.interval(exact, "lottr"))
with warnings.catch_warnings(action="ignore"):
    print(reliability.interval(rounded, "lottr"))
print(reliability.interval(rounded, "lottr", method="auto"))

# %% [markdown] tags=["exercise"]
# **2.** How many trips does `bounds` need before the upper bound of the 95th percentile
# lies inside the sample?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# We need $0.95 + 1.96\sqrt{0.95 \cdot 0.05/n} \le 1$, so $n \ge 73$. With fewer
# trips there is nothing left to count along. That is why `auto` keeps the asymptotic
# method until four trips lie beyond the outer percentile, here up to 80 trips.
#
# </details>

# %% tags=["solution"]
print(np.ceil(1.96**2 * 0.95 / 0.05))
for n in (79, 80):
    print(n, reliability.interval(roads["B"][:n], "tttr", method="auto").method)

# %% [markdown]
# ## What to read next
#
# - Woodruff (1952) gives the bounds of a quantile, also for surveys with blocks.
# - Zou and Donner (2008) show how to join two intervals into one for a difference.
# - [The next notebook](06_federal.ipynb) goes from one link to a whole network.
# - [The notebook for your own data](your_data.ipynb) uses `auto` on your file.
