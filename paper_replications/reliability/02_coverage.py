# %% [markdown]
# # Which interval keeps its promise?
#
# A 95% interval promises to contain the true value in 95% of surveys.
# [The first notebook](01_corridor.ipynb) built seven such intervals. On a real road the
# promise cannot be checked, because the truth is unknown. In a simulation it can: we
# invent a road, survey it many times, and count.
#
# The report did this for five shapes of distribution, five sample sizes and three
# metrics. It advises the asymptotic interval, with the percentile bootstrap close
# behind, and it finds that the simple and the studentized bootstrap miss too often. We
# repeat the whole study, and set our results beside its 1,050 numbers.
#
# - **Paper.** Unnikrishnan, Kochar and Figliozzi (2022), *Statistical Inference for
#   Multimodal Travel Time Reliability*, report NITC-RR-1403 of the National Institute
#   for Transportation and Communities, chapter 3.
# - **Data.** All trips are simulated from the report's own distributions.
# - **You need** the seven intervals of the first notebook, and the standard error of a
#   share.
# - **Running time.** On one core, 30 samples take about ten seconds, and the report's
#   500 take a few minutes.

# %% tags=["parameters"]
samples = 30  # simulated surveys for each case and size; the report has 500
resamples = 1000  # bootstrap resamples of each survey, as in the report
seed = 0  # of all random numbers

# %%
import warnings
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from transportstats import montecarlo, reliability
from transportstats.compendium import (
    Erratum,
    Estimate,
    Report,
    colour,
    se_of_difference,
)

report = Report("reliability", notebook="02_coverage")
if samples < 2 or resamples < 50:
    raise ValueError("we need samples ≥ 2 and resamples ≥ 50")

# %% [markdown]
# ## Five roads with a known truth
#
# Case B is the lognormal fitted in Portland, and A has a longer tail. C is symmetric. D
# leans to the left, as at the onset of congestion. E has two peaks, as when a period
# mixes free flow with a rush hour.


# %%
class TwoPeaks(stats.rv_continuous):
    """Four trips in five take about 700 s, and the rest about 1,200 s."""

    def _pdf(self, x):
        return 0.8 * stats.norm.pdf(x, 700, 150) + 0.2 * stats.norm.pdf(x, 1200, 110)

    def _cdf(self, x):
        return 0.8 * stats.norm.cdf(x, 700, 150) + 0.2 * stats.norm.cdf(x, 1200, 110)

    def _rvs(self, size=None, random_state=None):
        slow = random_state.random(size) < 0.2
        return random_state.normal(np.where(slow, 1200, 700), np.where(slow, 110, 150))


# %%
MU = {"A": 5.7034, "B": 6.7034}  # the mean of the logarithm of a travel time
SIGMA = {"A": 1.5 * 0.3245, "B": 0.3245}  # and its standard deviation
CASES = {
    "A": stats.lognorm(SIGMA["A"], scale=np.exp(MU["A"])),
    "B": stats.lognorm(SIGMA["B"], scale=np.exp(MU["B"])),
    "C": stats.norm(700, 220),
    "D": stats.skewnorm(-2.5, 1250, 400),
    "E": TwoPeaks(momtype=0, a=-1000, b=3000),
}
METRICS = ["buffer_index", "modified_buffer_index", "relative_width"]
SIZES = [100, 300, 500, 1000, 2000]

# %% [markdown]
# Because we know each distribution, we can compute its true metrics exactly.


# %%
def describe(road):
    facts = {"skewness": float(road.stats(moments="s")), "mean": road.mean()}
    facts["95th percentile"] = road.ppf(0.95)
    for metric in METRICS:
        facts[metric] = reliability.Metric(metric).true_value(road)
    return facts


truth = pd.DataFrame({case: describe(road) for case, road in CASES.items()}).T

# %% tags=["hide-input"]
SHAPES = {
    "A": "lognormal, long tail",
    "B": "lognormal",
    "C": "normal",
    "D": "skew-normal",
    "E": "two normals",
}
PAPER_SAMPLES = 500
SIMULATED = f"simulated, {samples:,} samples with {resamples:,} resamples each"

inputs = pd.DataFrame({"distribution": SHAPES, "mu": MU, "sigma": SIGMA})
table_1 = inputs.join(truth).rename_axis("case")
caption = (
    "The five populations. Times are in seconds, and mu and sigma are those of the "
    "logarithm."
)
source = "exact values of the report's distributions"
report.table("table_3-1", table_1, caption, data=source, formats=".4f")

# %% tags=["hide-input"]
grid = np.linspace(0, 2000, 500)
figure, axes = plt.subplots(1, 5, figsize=(10, 2.6), sharex=True, sharey=True)
for ax, (case, road) in zip(axes, CASES.items(), strict=True):
    density = 1000 * road.pdf(grid)
    mean, slow_trip = truth.loc[case, ["mean", "95th percentile"]]
    buffer = (mean <= grid) & (grid <= slow_trip)
    ax.plot(grid, density, color=colour("truth"), linewidth=1.2)
    ax.fill_between(grid, density, where=buffer, color=colour("data"), linewidth=0)
    ax.set(title=f"{case}: {SHAPES[case]}", xlabel="travel time (s)")
axes[0].set(ylabel="density (per 1,000 s)", ylim=0)
caption = (
    "The five densities. The shaded buffer runs from the mean to the 95th percentile."
)
report.figure("figure_3-3", figure, caption, data="the report's distributions")

# %% [markdown]
# The buffer index falls from A to D as the right tail shortens. The second peak of E
# puts it up again.
#
# ## The experiment
#
# One survey draws $n$ trips and makes an interval. Over many surveys we record two
# things:
#
# - the **coverage**, which is the share of intervals that contain the true value, and
# - the **width**, which is the mean distance between an interval's ends.
#
# A good method has a coverage near 0.95. Among those that do, the narrowest wins. Here
# is the whole idea for one road, one size and one method.

# %%
rng = np.random.default_rng(seed)
true_value = truth.loc["B", "buffer_index"]
hits, widths = [], []
for _ in range(200):
    interval = reliability.interval(CASES["B"].rvs(100, random_state=rng))
    hits.append(interval.low <= true_value <= interval.high)
    widths.append(interval.high - interval.low)
print(f"Coverage {np.mean(hits):.3f}, width {np.mean(widths):.3f}")

# %% [markdown]
# ### The methods
#
# The full study does the same for every case and size, three metrics and seven methods.
# These keep their names from the first notebook, so `basic` is the report's simple
# bootstrap, and `bca` is the bias-corrected and accelerated one (BCa).
# [`intervals`](../../src/transportstats/reliability/_intervals.py) makes all seven from
# one set of resamples.
#
# You can enter a method of your own. It is a function that takes a survey's travel
# times, the name of a metric and a random generator, and returns the two ends of a 95%
# interval. It meets the same surveys and gets its own row and line in the study's tables
# and figure, while the audit ignores it. The example cuts a survey into five batches.

# %% tags=["methods"]
METHODS = list(reliability.METHODS)
own_methods = {}


def the_reports_methods(times, rng):
    return reliability.intervals(
        times, METRICS, methods=METHODS, resamples=resamples, rng=rng
    )


# To add yours:
# def batches(times, metric, rng):
#     parts = np.split(times, 5)
#     values = [reliability.interval(part, metric).estimate for part in parts]
#     return stats.t.interval(0.95, 4, np.mean(values), np.std(values, ddof=1) / 5**0.5)
# own_methods["my method"] = batches


# %%
def survey(case, n, rng):
    times = CASES[case].rvs(size=n, random_state=rng)
    # Cases C and D now and then draw a time below zero. We keep it, with no warning.
    with warnings.catch_warnings(action="ignore"):
        found = the_reports_methods(times, rng)[["low", "high"]].to_numpy()
        ends = [found.reshape(len(METRICS), len(METHODS), 2)]
        for method in own_methods.values():
            own_rng = rng.spawn(1)[0]  # so that no other result moves
            ends.append([[method(times.copy(), each, own_rng)] for each in METRICS])
    low, high = np.concatenate(ends, axis=1).reshape(-1, 2).T
    return {"low": low, "high": high}


ENTERED = [*METHODS, *own_methods]
if len(set(ENTERED)) < len(ENTERED):
    raise ValueError("a method of yours has the name of one of the report's; rename it")


# %%
def run(case, n):
    """A table with one row for each interval of each survey."""
    task = partial(survey, case, n)
    ends = montecarlo.repeat(
        task, samples, seed=(seed, case, n), chunk=125, label=f"{case}, {n}"
    )
    index = pd.MultiIndex.from_product(
        [range(samples), METRICS, ENTERED], names=["sample", "metric", "method"]
    )
    low, high = ends["low"].ravel(), ends["high"].ravel()
    true = truth.loc[case, index.get_level_values("metric")].to_numpy()
    covers = (low <= true) & (true <= high)
    columns = {"low": low, "high": high, "width": high - low, "coverage": covers}
    return pd.DataFrame(columns, index)


# %%
runs = {(case, n): run(case, n) for case, n in product(CASES, SIZES)}
runs = pd.concat(runs, names=["case", "n"])

cells = runs.groupby(["metric", "case", "method", "n"])[["width", "coverage"]]
results, deviations = cells.mean(), cells.std()
coverage, width = results["coverage"], results["width"]

# %% [markdown]
# First look at the intervals themselves, for the buffer index of case B from 1,000
# trips.


# %% tags=["hide-input"]
def plot_surveys(name, method, title):
    setting = runs.xs(("B", 1000, "buffer_index"), level=["case", "n", "metric"])
    both = setting.query("method in ['asymptotic', 'basic']")  # they share a scale
    found = both.xs(method, level="method")
    hits, misses = found[found["coverage"]], found[~found["coverage"]]
    figure, ax = plt.subplots(figsize=(9, 3))
    ax.vlines(hits.index + 1, hits.low, hits.high, colour("data"), lw=0.7, label="hit")
    ax.vlines(misses.index + 1, misses.low, misses.high, colour(1), label="miss")
    ax.axhline(true_value, color=colour("truth"), linewidth=1, label="true value")
    ax.set(title=title, xlabel="survey", ylabel="buffer index", xlim=(0, samples + 1))
    ax.set_ylim(both["low"].min() - 0.01, both["high"].max() + 0.01)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3)
    caption = f"{title}: {len(misses)} of {samples:,} intervals miss the true value."
    report.figure(name, figure, caption, data=f"case B, 1,000 trips; {SIMULATED}")


plot_surveys("figure_3-4", "asymptotic", "Normal with asymptotic standard error")
plot_surveys("figure_3-5", "basic", "Simple bootstrap")

# %% tags=["hide-input"]
means = results.loc["buffer_index"].groupby("method").mean()
simple, usual = means.loc["basic"], means.loc["asymptotic"]
report.say(
    "Both figures use the same surveys, and one miss in twenty is the promised rate. "
    "Over all cases and sizes, the simple bootstrap has about the right width, but it "
    "is more often in the wrong place. Resamples of a tail quantile are lopsided, "
    "since they can land only on the few trips that lie out there, and this method "
    "mirrors that accident about the estimate.",
    holds=simple.coverage < usual.coverage and simple.width > 0.85 * usual.width,
    evidence=f"It covers {simple.coverage:.1%} at a mean width of {simple.width:.3f}, "
    f"and the asymptotic interval {usual.coverage:.1%} at {usual.width:.3f}.",
)

# %% [markdown]
# ## The whole study at a glance
#
# Coverage is itself an estimate. The grey band shows where a method that covers exactly
# 95% would fall 19 times in 20. Look for lines that stay below it.

# %% tags=["hide-input"]
noise = np.sqrt(0.95 * 0.05 / samples)
band = 0.95 - 1.96 * noise, 0.95 + 1.96 * noise
figure, axes = plt.subplots(3, 5, figsize=(10, 6.4), sharex=True, sharey=True)
for ax, (metric, case) in zip(axes.flat, product(METRICS, CASES), strict=True):
    ax.axhspan(*band, color=colour("data"), alpha=0.25, linewidth=0)
    for method in ENTERED:
        shares = coverage[metric, case, method]
        ax.plot(list(map(str, SIZES)), shares, "-o", markersize=3, linewidth=1.1)
    ax.set(title=f"{case}: {SHAPES[case]}" if metric == METRICS[0] else "")
    ax.set(xlabel="trips", ylabel=f"coverage,\n{metric.replace('_', ' ')}")
    ax.label_outer()
    ax.tick_params(labelsize=8)
figure.legend(axes[0, 0].lines, ENTERED, loc="outside upper center", ncols=8)
caption = "The coverage of the 95% intervals in Tables 3.2 to 3.16."
report.figure("extra_coverage", figure, caption, data=SIMULATED)

# %% [markdown]
# ## The fifteen tables
#
# The report prints a coverage under 95% in red, and highlights the narrowest width of
# each column. We mark the first with * and the second with †. Even a perfect method
# gets a * about half the time, so look for rows that are full of them.


# %% tags=["hide-input"]
COLUMNS = pd.MultiIndex.from_product([SIZES, ["width", "coverage"]])
IS_COVERAGE = COLUMNS.get_level_values(1) == "coverage"
TABLES = {key: f"table_3-{i}" for i, key in enumerate(product(METRICS, CASES), 2)}


def layout(frame, metric, case):
    """Some of our results, in the rows and columns of the report's table."""
    table = frame.loc[metric, case].unstack("n").swaplevel(axis=1)
    return table.reindex(index=ENTERED, columns=COLUMNS)


# %% tags=["hide-input"]
def tabulate(metric, case):
    ours = layout(results, metric, case)
    marks = np.where((ours < 0.95) & IS_COVERAGE, "*", "")
    marks = np.where(np.isclose(ours, ours.min()) & ~IS_COVERAGE, "†", marks)
    shown = marks.astype(object) + ours.map("{:.3f}".format)
    caption = (
        f"{metric.replace('_', ' ').capitalize()}, case {case} ({SHAPES[case]}): "
        "width and coverage by number of trips. A * marks a coverage under 95%, and a "
        "† the narrowest width."
    )
    name = TABLES[metric, case]
    report.table(name, ours, caption, data=SIMULATED, formats=".3f", shown=shown)


mean_widths = width.groupby(["metric", "case", "method"]).mean().unstack("method")

# %% [markdown]
# ### Buffer index
#
# Read along a row, and see how slowly the width falls: twenty times the trips should
# divide it by only $\sqrt{20} \approx 4.5$. Then read down a column.

# %% tags=["hide-input"]
for case in CASES:
    tabulate("buffer_index", case)
by_method = mean_widths.loc["buffer_index", METHODS].mean()
report.say(
    "The seven widths are alike, so it is coverage that tells the methods apart.",
    holds=by_method.max() < 1.15 * by_method.min(),
    evidence=f"Their means run from {by_method.min():.3f} to {by_method.max():.3f}.",
)

# %% [markdown]
# ### Modified buffer index

# %% tags=["hide-input"]
for case in CASES:
    tabulate("modified_buffer_index", case)
asymptotic = mean_widths["asymptotic"]
wider = asymptotic["modified_buffer_index"] / asymptotic["buffer_index"]
report.say(
    "These intervals are wider than those for the buffer index. The median is noisier "
    "than the mean here, and it moves less in step with the 95th percentile, so less "
    "of their error cancels in the ratio.",
    holds=wider.min() > 1,
    evidence=f"The asymptotic ones are {wider.min():.2f} to {wider.max():.2f} times as "
    "wide.",
)

# %% [markdown]
# ### Relative width

# %% tags=["hide-input"]
for case in CASES:
    tabulate("relative_width", case)
wider = (asymptotic / mean_widths["percentile"])["relative_width"]
report.say(
    "In cases C and D, the asymptotic interval is wider than it need be. Its bandwidth "
    "is sized for a lognormal, whose left tail is short, so on these roads it "
    "overstates the noise of the 10th percentile.",
    holds=wider[["C", "D"]].min() > 1.05,
    evidence=f"It is {wider['C']:.2f} and {wider['D']:.2f} times as wide as the "
    "percentile interval.",
)

# %% [markdown]
# ## Beyond the paper
#
# Do the report's two best intervals also keep their promise for the metrics that
# agencies use? These are the planning time index, the level of travel time reliability
# (LOTTR, the 80th percentile over the median) and the truck travel time reliability
# (TTTR, the 95th percentile over the median).

# %%
AGENCY = ["planning_time_index", "lottr", "tttr"]
BEST = ["asymptotic", "percentile"]


def covers(case, true, rng):
    times = CASES[case].rvs(size=500, random_state=rng)
    with warnings.catch_warnings(action="ignore"):
        found = reliability.intervals(
            times, AGENCY, methods=BEST, resamples=resamples, rng=rng.spawn(1)[0]
        )
    return ((found["low"] <= true) & (true <= found["high"])).to_numpy()


# %%
surveys = max(2 * samples, 400)  # fewer could not tell 95% from 90%
rows = pd.MultiIndex.from_product([AGENCY, BEST], names=["metric", "method"])
agency = pd.DataFrame(index=rows)
for case, road in CASES.items():
    true = [reliability.Metric(metric).true_value(road) for metric, _ in rows]
    task = partial(covers, case, true)
    hits = montecarlo.repeat(
        task, surveys, seed=(seed, "agency", case), chunk=500, label=case
    )
    agency[case] = hits.mean(axis=0)

# %% tags=["hide-input"]
caption = "The coverage of 95% intervals for the agencies' metrics, from 500 trips."
source = f"simulated, {surveys:,} samples"
report.table("extra_agency_coverage", agency, caption, data=source, formats=".3f")
asymptotic = agency.xs("asymptotic", level="method").stack()
metric, case = asymptotic.idxmin()
hard = agency.loc["lottr", "E"]
report.say(
    "The hard case is LOTTR on the road with two peaks. One trip in five is slow "
    "there, so the 80th percentile falls in the valley between the peaks. The "
    "asymptotic method averages the gaps over the denser ground on either side, which "
    "makes its standard error too small. The percentile bootstrap does better there.",
    holds=(metric, case) == ("lottr", "E") and hard["percentile"] > hard["asymptotic"],
    evidence=f"The asymptotic interval covers {asymptotic.mean():.1%} on average. Its "
    f"lowest coverage is **{asymptotic.min():.1%}**, for `{metric}` in case {case}, "
    f"where the percentile bootstrap covers {agency[case][metric, 'percentile']:.1%}. "
    f"A cell near 95% has a standard error of {np.sqrt(0.95 * 0.05 / surveys):.1%}.",
)

# %% [markdown]
# ## Summary
#
# - An interval is judged by its coverage first, and by its width second.
# - A single coverage is too noisy to judge a method by. Pool many of them.
# - All of this assumes that trips are independent.

# %% tags=["hide-input"]
overall = coverage.groupby("method").mean()
report.say(
    "Over the whole study, the asymptotic interval and the percentile bootstrap keep "
    "their promise, and the simple and the studentized bootstrap do not.",
    holds=overall[BEST].min() >= 0.95 > overall[["basic", "studentized"]].max(),
    evidence="The mean coverages are: "
    + ", ".join(f"{method} {overall[method]:.1%}" for method in ENTERED)
    + ".",
)

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** An interval can miss by lying wholly below the truth or wholly above it. For
# the buffer index from 100 trips, which way does the asymptotic interval miss? Why
# should a planner care?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# On road B it mostly misses below. A survey that happens to catch few slow trips gives both a low
# estimate and a small standard error. So when the interval is wrong, it tends to
# flatter the road.
#
# </details>

# %% tags=["solution"]
drawn = CASES["B"].rvs((2000, 100), random_state=0)
with warnings.catch_warnings(action="ignore"):  # a few have a false alarm
    found = [reliability.interval(times) for times in drawn]
print("below:", np.mean([interval.high < true_value for interval in found]))
print("above:", np.mean([interval.low > true_value for interval in found]))

# %% [markdown] tags=["exercise"]
# **2.** How many surveys would you need to tell a method that covers 94% of the time
# from one that covers 95%?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The standard error of a share $c$ from $m$ surveys is $\sqrt{c(1-c)/m}$. For 0.01 to
# be three standard errors takes over 4,000 surveys, so no single cell of the report's
# tables can settle it. That is why we pooled them.
#
# </details>

# %% tags=["solution"]
print(round(0.95 * 0.05 / (0.01 / 3) ** 2))

# %% [markdown] tags=["exercise"]
# **3.** Try a road that the report did not: a Burr distribution with a heavy tail,
# `stats.burr12(8, 0.4, scale=600)`. Does the asymptotic interval still cover?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It does, within the noise of 500 surveys. The theory needs only a finite variance and
# a smooth density at the quantile, and this distribution has both.
#
# </details>

# %% tags=["solution"]
road = stats.burr12(8, 0.4, scale=600)
true = reliability.Metric("buffer_index").true_value(road)
drawn = road.rvs((500, 300), random_state=0)
with warnings.catch_warnings(action="ignore"):
    found = [reliability.interval(times) for times in drawn]
print(np.mean([interval.low <= true <= interval.high for interval in found]))

# %% [markdown]
# ## What to read next
#
# - Davison and Hinkley (1997) explain why bootstrap intervals differ in coverage.
# - Morris et al. (2019) show how to plan and report a simulation study such as this.
# - [Has reliability got worse?](03_tests.ipynb) turns the standard error into a test.
# - [When a thousand trips are not a thousand facts](04_dependent_trips.ipynb) drops the
#   assumption that trips are independent.

# %% [markdown]
# ## Audit
#
# This part sets our results beside the report's. A student can stop here.
#
# ### The fifteen tables, cell by cell
#
# Two honest runs of a simulation never agree exactly. A cell *matches* if the two lie
# within three standard errors of their difference, plus one unit of the last printed
# digit. That tolerance is scaled by the printed value, so a mistake of ours cannot
# widen it.
#
# Not every match is evidence. A single coverage is so noisy that simply writing down
# 0.95, with no simulation at all, would match most of them. We count a coverage as
# *informative* only if that guess would have failed. Widths are much less noisy, and
# all of them count.


# %% tags=["hide-input"]
def printed_table(metric, case):
    return report.published(TABLES[metric, case]).set_axis(COLUMNS, axis=1)


# %% tags=["hide-input"]
def sd_of_one_trial(share, trials):
    """Agresti and Coull add two hits and two misses, to keep this away from zero."""
    adjusted = (share * trials + 2) / (trials + 4)
    return np.sqrt(adjusted * (1 - adjusted))


def standard_errors(metric, case):
    printed = printed_table(metric, case)
    relative_sd = layout(deviations, metric, case) / layout(results, metric, case)
    sd = printed * relative_sd.loc[METHODS]
    sd.loc[:, IS_COVERAGE] = sd_of_one_trial(printed.loc[:, IS_COVERAGE], PAPER_SAMPLES)
    return se_of_difference(sd, samples, PAPER_SAMPLES)


# %% tags=["hide-input"]
TRIED = (
    "Both numbers are simulated, ours once at a fixed seed by the report's recipe. "
    "Chance alone should put a few of the 1,050 cells of Tables 3.2 to 3.16 outside a "
    "tolerance of three standard errors."
)


def compare_table(metric, case):
    name, ours = TABLES[metric, case], layout(results, metric, case).loc[METHODS]
    se = standard_errors(metric, case)
    guess_fails = abs(printed_table(metric, case) - 0.95) > 3 * se + 0.001
    informative = guess_fails | ~IS_COVERAGE
    return report.compare(name, ours, se=se, if_differs=TRIED, informative=informative)


ledger = pd.concat([compare_table(*key) for key in TABLES], ignore_index=True)
ledger = ledger.astype({"published": float})

# %% [markdown]
# ### Coverage, pooled
#
# To give coverage a test that it can fail, we average it over the 25 cells of each
# method and metric. **The report does not print these averages.** We took the plain
# mean of its printed cells, and we compare that with the same mean of ours.
#
# The tolerance must allow for one more thing. In Tables 3.7 and 3.8 the percentile
# bootstrap has exactly the same five coverages, and case C rises and falls with them.
# So the report seems to have drawn cases A, B and C from the same random numbers. We
# take those three to move as one, and D and E to be independent.

# %% tags=["hide-input"]
all_means = coverage.groupby(["method", "metric"]).mean().unstack().loc[ENTERED]
our_means = all_means.loc[METHODS]

printed_cells = pd.concat({key: printed_table(*key) for key in TABLES})
printed_rows = printed_cells.loc[:, IS_COVERAGE].mean(axis=1)
printed_means = printed_rows.groupby(level=[2, 0]).mean().unstack().loc[METHODS]

our_surveys = 25 * samples
# Five cases are worth 5² / (3² + 1 + 1) independent ones, if three move as one.
their_surveys = 25 / 11 * len(SIZES) * PAPER_SAMPLES
sd = np.sqrt(printed_means * (1 - printed_means))
pooled_se = se_of_difference(sd, our_surveys, their_surveys)

# %% tags=["hide-input"]
both = pd.concat({"ours": all_means, "report": printed_means}, axis=1)
both = both.swaplevel(axis=1).sort_index(axis=1).rename_axis("method")
caption = (
    "Each method's mean coverage over five cases and five sizes, beside the plain "
    "average of the report's 25 printed cells."
)
report.table("extra_pooled_coverage", both, caption, data=SIMULATED, formats=".3f")
label = ", mean of 25 printed cells"
pooled_ledger = report.compare(
    "pooled_coverage",
    our_means.add_suffix(label),
    se=pooled_se.add_suffix(label),
    note="The report does not print this number. It is the plain average of the 25 "
    "coverages that Tables 3.2 to 3.16 print for this method and metric.",
    if_differs="Both runs are simulated, ours once at a fixed seed.",
).astype({"published": float})


# %% tags=["hide-input"]
def plot_pooled(ax):
    reach = 3 * pooled_se
    for offset, metric, marker in zip((-0.22, 0, 0.22), METRICS, "os^", strict=True):
        rows = np.arange(len(METHODS)) + offset
        centre = printed_means[metric]
        low, high = centre - reach[metric], centre + reach[metric]
        bars = ax.hlines(rows, low, high, colour("data"), linewidth=5, alpha=0.5)
        name = f"ours, {metric.replace('_', ' ')}"
        ax.plot(our_means[metric], rows, marker, color=colour(0), label=name)
    bars.set_label("report ± tolerance")
    ax.axvline(0.95, color=colour("truth"), linewidth=0.8, label="the promised 95%")
    ax.set_yticks(range(len(METHODS)), METHODS)
    ax.set(title="Coverage, pooled", xlabel="mean of 25 cells", ylim=(6.6, -0.6))


# %% tags=["hide-input"]
def plot_widths(ax):
    widths = ledger[ledger["column"].str.endswith("width")]
    limits, ticks = (0.03, 1.4), [0.05, 0.1, 0.2, 0.5, 1]
    ax.plot(limits, limits, color=colour("truth"), lw=0.8, ls="--", label="equal")
    for verdict, shade in {"match": colour(2), "differs": colour(1)}.items():
        own = widths[widths["verdict"] == verdict]
        name = f"{verdict}: {len(own)} widths"
        ax.scatter(own["published"], own["ours"], 14, shade, alpha=0.5, label=name)
    ax.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    ax.set(title="Width, cell by cell", xlabel="printed in the report", ylabel="ours")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(ticks, map(str, ticks))


figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 5))
plot_pooled(left)
plot_widths(right)
for ax in (left, right):
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2)
caption = "Our pooled coverages and our widths, against those of Tables 3.2 to 3.16."
source = f"Unnikrishnan, Kochar and Figliozzi (2022); ours {SIMULATED}"
report.figure("extra_ledger", figure, caption, data=source)

# %% tags=["hide-input"]
single = ledger[ledger["column"].str.endswith("coverage")]
largest_gap = abs(our_means - printed_means).max(axis=None)
report.say(
    f"A constant 0.95 would match {(~single['informative']).sum()} of the "
    f"{len(single)} single coverages. The pooled lines are stricter: their tolerances "
    f"are at most {pooled_ledger['tolerance'].max():.3f}, and our largest gap to the "
    f"report is {largest_gap:.4f}."
)

# %% [markdown]
# ### The report's conclusions
#
# The report counts a cell under 0.95 as a failure, but a perfect method lands there
# about half the time. One cell cannot settle the matter (see Exercise 2), so we judge
# each statement on the average over the cells that it names. Intervals from one survey
# share their trips, so the survey is our unit for standard errors, and methods are
# compared within each survey.

# %% tags=["hide-input"]
by_survey = runs.query("method in @METHODS")[["coverage", "width"]].astype(float)
by_survey = by_survey.unstack(["method", "metric"])
covered, BUFFERS = by_survey["coverage"], METRICS[:2]


def average(values):
    """The mean over surveys and its standard error, with cases and sizes held fixed."""
    settings = values.groupby(level=["case", "n"])
    variance = settings.var().mean() / len(values)
    return values.mean(), np.sqrt(variance)


def judge(claim, evidence, estimates):
    report.claim(
        claim,
        evidence=evidence,
        estimates=estimates,
        own_experiment=True,
        data=SIMULATED,
    )


# %% tags=["hide-input"]
def judge_promise(claim, method, scope):
    estimates, shares = [], []
    for metric, cases in scope.items():
        what = f"the mean coverage for the {metric.replace('_', ' ')}"
        mean, se = average(covered.loc[list(cases), (method, metric)])
        estimates.append(Estimate(what, mean, se, above=0.95))
        shares.extend(coverage.loc[metric, list(cases), method])
    evidence = (
        f"The lowest of the {len(shares)} single cells is {min(shares):.3f}, with a "
        f"standard error of {noise:.3f}, so only their means are judged."
    )
    judge(claim, evidence, estimates)


# %% tags=["hide-input"]
judge_promise(
    "The asymptotic interval covers at least 95%, on average, for right-skewed and "
    "symmetric times. So it does for the buffer index of bimodal times, and for the "
    "relative width of all five shapes.",
    "asymptotic",
    dict(zip(METRICS, ["ABCE", "ABC", "ABCDE"], strict=True)),
)
judge_promise(
    "The percentile bootstrap covers at least 95%, on average, for both buffer "
    "indices, and for the relative width of right-skewed times.",
    "percentile",
    dict(zip(METRICS, ["ABCDE", "ABCDE", "AB"], strict=True)),
)

# %% tags=["hide-input"]
for_buffers = (covered.xs(BUFFERS[0], 1, 1) + covered.xs(BUFFERS[1], 1, 1)) / 2
judge(
    "For the two buffer indices, the simple and the studentized bootstrap cover less "
    "than 95%.",
    "We average over both indices and all cases and sizes.",
    [
        Estimate(f"the {name} bootstrap's coverage", *average(hits), below=0.95)
        for name, hits in for_buffers.rename(columns={"basic": "simple"}).items()
        if name in ("simple", "studentized")
    ],
)
leads = for_buffers.drop(columns="basic").sub(for_buffers["basic"], axis=0)
judge(
    "For the two buffer indices, the simple bootstrap covers least often of the seven "
    "intervals.",
    f"Its closest rival is the {leads.mean().idxmin()} interval.",
    Estimate("another method's lead in coverage", *average(leads), above=0),
)

# %% tags=["hide-input"]
buffer_widths = by_survey["width"].xs("buffer_index", axis=1, level="metric")
usual = buffer_widths["asymptotic"].groupby(level=["case", "n"]).transform("mean")
relative = buffer_widths.div(usual, axis=0)
excess = relative.drop(columns="studentized").sub(relative["studentized"], axis=0)
judge(
    "The studentized bootstrap gives the narrowest intervals for the buffer index.",
    "Widths are taken as shares of the asymptotic interval's, and averaged over all "
    f"cases and sizes. The next narrowest is the {excess.mean().idxmin()} interval.",
    Estimate("another method's excess width", *average(excess), above=0),
)

# %% tags=["hide-input"]
centred = np.log(SIZES) - np.log(SIZES).mean()
weights = centred / np.sum(centred**2)  # of a least-squares slope
is_reports = width.index.isin(METHODS, level="method")
log_variance = (deviations["width"] / width)[is_reports] ** 2 / samples
slopes = np.log(width[is_reports]).unstack("n") @ weights
slope_errors = np.sqrt(log_variance.unstack("n") @ weights**2)
judge(
    "Widths shrink as one over the square root of the sample size.",
    "That is a slope of −0.5 on logarithmic axes. We allow 0.1 to each side, so that "
    "four times the trips give 44% to 57% of the width, which a planner would call "
    "half.",
    Estimate("the slope", slopes, slope_errors, above=-0.6, below=-0.4),
)

# %% tags=["hide-input"]
mean_width = by_survey["width"].drop(columns="relative_width", level=1).mean(axis=1)
by_case = pd.DataFrame(
    {case: average(mean_width.loc[[case]]) for case in CASES}, ["mean", "se"]
).T
wider, narrower = by_case.loc[list("ABCE")], by_case.loc[list("BCDD")]
steps = wider["mean"].to_numpy() - narrower["mean"].to_numpy()
step_errors = np.hypot(wider["se"].to_numpy(), narrower["se"].to_numpy())
listing = ", ".join(f"{mean:.3f}" for mean in by_case["mean"])
judge(
    "Intervals for the buffer indices narrow from right skew to left skew, and widen "
    "again for two peaks.",
    f"The mean widths in cases A to E are {listing}.",
    Estimate("a step in the stated direction", steps, step_errors, above=0),
)

# %% [markdown]
# The report's text also counts the cells that fall under 0.95. Such a count depends on
# the number of samples, so it is judged only at the report's 500. Each rests on 5 to 20
# cells, many of which could fall on either side of 0.95, and its tolerance is about as
# large as the count itself. None of these seven lines is informative.

# %% tags=["hide-input"]
COUNTED = [
    *product(["buffer_index"], ["ABCE"], ["percentile", "bca", "normal", "log_normal"]),
    ("buffer_index", "D", "asymptotic"),
    ("modified_buffer_index", "DE", "asymptotic"),
    ("relative_width", "DE", "percentile"),
]
stated = report.published("text")["cells under 95%"]
counts, errors = {}, {}
for metric, cases, method in COUNTED:
    under = coverage.loc[metric, list(cases), method] < 0.95
    row, total = f"{metric}, {cases}, {method}", len(under)
    sd = sd_of_one_trial(stated[row] / total, total)
    counts[row, stated.name] = under.sum()
    errors[row, stated.name] = total * se_of_difference(sd, total, total)

# %% tags=["hide-input"]
unjudged = samples != PAPER_SAMPLES
note = "This counts 5 to 20 noisy coverages, so a match says little."
if unjudged:
    note = f"This count depends on the samples: {samples:,} here, 500 in the report."
_ = report.compare(
    "text", counts, se=errors, other_data=unjudged, note=note, informative=False
)

# %% [markdown]
# ### Slips
#
# Table 3.1 prints $\mu = 0.7034$ for both lognormals, which would make a trip last two
# seconds. A lognormal's mean is $\exp(\mu + \sigma^2/2)$, so the table's own means tell
# what was meant. Cells that are inputs, or that follow from other cells, do not count
# as informative.

# %% tags=["hide-input"]
printed = report.published("table_3-1")
implied = (np.log(printed["mean"]) - printed["sigma"] ** 2 / 2).dropna()
why = "this seems to be a misprint, since the printed mean and σ fix the value of μ."
slips = {(case, "mu"): Erratum(mu, why) for case, mu in implied.items()}

with_rounded_sigma = stats.lognorm(printed.loc["A", "sigma"]).stats(moments="s")
shift = truth.loc["A", "skewness"] - float(with_rounded_sigma)
why = (
    "this is a matter of rounding only. The skewness follows from σ = 0.4868, and the "
    "rest of case A from σ = 0.48675."
)
slips["A", "skewness"] = Erratum(lambda skewness: skewness + shift, why)

# %% tags=["hide-input"]
numbers = table_1.drop(columns="distribution")
informative = pd.DataFrame(True, numbers.index, numbers.columns)
informative[["mu", "sigma"]] = False  # inputs
informative["buffer_index"] = False  # follows from the mean and the 95th percentile
informative.loc[["A", "C", "E"], "mean"] = False  # gave us μ, or is plain from inputs
informative.loc["C", ["skewness", "modified_buffer_index"]] = False  # by symmetry
_ = report.compare("table_3-1", numbers, errata=slips, informative=informative)

# %% tags=["hide-input"]
exact = (truth * 1e4).round(3)  # in units of the last printed digit
shown = (printed[truth.columns] * 1e4).round()
by_cutting = (np.trunc(exact) == shown).sum().sum()
by_rounding = (exact.round() == shown).sum().sum()
report.say(
    "Last digits may differ from ours by one, which is no error: the table mostly cuts "
    "them off. With case A's σ taken as 1.5 × 0.3245, cutting our values gives "
    f"{by_cutting} of its {exact.size} results, and rounding them gives {by_rounding}."
)

# %% tags=["hide-input"]
in_table_11 = printed_table("modified_buffer_index", "E").xs("width", axis=1, level=1)
gaps = [
    abs(width[metric, "E"].unstack("n").loc[METHODS] / in_table_11 - 1).mean(axis=None)
    for metric in BUFFERS
]
report.erratum(
    "Table 3.11",
    "Its title says buffer index, but it holds the modified buffer index, as the text "
    "says.",
    evidence=f"Our simulated widths differ from its own by {gaps[0]:.0%} on average "
    f"for the buffer index, and by {gaps[1]:.0%} for the modified one.",
    shown=gaps[1] < gaps[0] / 3,
)

# %% tags=["hide-input"]
bca = printed_cells.loc[("buffer_index", list("ABCE"), "bca"), IS_COVERAGE]
in_tables, in_text = (bca < 0.95).sum().sum(), stated["buffer_index, ABCE, bca"]
report.erratum(
    "Section 3.1",
    "Counting where the bias-corrected and accelerated bootstrap covers the buffer "
    "index less than 95% of the time, the text finds one case fewer than the tables "
    "hold. The conclusion is unaffected.",
    evidence=f"It says {in_text:.0f} of 20, and Tables 3.2 to 3.4 and 3.6 show "
    f"{in_tables}.",
    shown=in_tables == in_text + 1,
)
