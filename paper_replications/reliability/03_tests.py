# %% [markdown]
# # Has reliability got worse?
#
# A corridor's buffer index used to be 0.62, and a new survey gives 0.69. Is that a real
# change or the luck of the sample? A hypothesis test answers with a known rate of false
# alarms.
#
# We build the report's test from the standard error of
# [the first notebook](01_corridor.ipynb), and measure how often it is right. The report
# finds that it raises few false alarms, but needs about 2,000 trips to see that change
# nine times in ten. If the old value also came from a survey, then the variances add,
# and each survey needs about twice as many trips.
#
# - **Paper.** Unnikrishnan, Kochar and Figliozzi (2022), *Statistical Inference for
#   Multimodal Travel Time Reliability*, report NITC-RR-1403 of the National Institute
#   for Transportation and Communities, chapter 4.
# - **Data.** All trips are simulated from the report's own distributions.
# - **You need** the standard error of the first notebook. Tests are explained here.
# - **Running time.** On one core, 100 samples take about ten seconds, and the report's
#   1,000 take about a minute.

# %% tags=["parameters"]
samples = 100  # simulated surveys for each road and size; the report has 1,000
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
from transportstats.compendium import Estimate, Report, colour, se_of_difference

report = Report("reliability", notebook="03_tests")
if samples < 2:
    raise ValueError("we need samples ≥ 2")

# %% [markdown]
# ## Four roads
#
# Our old road is the report's lognormal, whose logarithm has the mean $\mu$ and the
# standard deviation $\sigma$. Three worse roads have a $\sigma$ that is 10%, 15% and
# 20% larger. Here are their true metrics.

# %%
METRICS = ["buffer_index", "modified_buffer_index", "relative_width"]
MU, SIGMA = 6.7034, 0.3245
sigmas = pd.Series({f"{scale:.2f} σ": scale * SIGMA for scale in (1, 1.1, 1.15, 1.2)})
OLD, WORSE = sigmas.index[:2]


def true_metrics(sigma):
    road = stats.lognorm(sigma)
    values = [reliability.Metric(metric).true_value(road) for metric in METRICS]
    return pd.Series(values, METRICS)


truth = sigmas.apply(true_metrics)
truth.round(3)

# %% [markdown]
# ## One test, by hand
#
# The *null hypothesis* says that the metric $\beta$ still has its old value $\beta_0$.
# The statistic $b$ counts the standard errors (se) between that value and the estimate
# $\hat\beta$:
#
# $$b = \frac{\hat\beta - \beta_0}{\mathrm{se}}.$$
#
# If the null hypothesis is true, $b$ is nearly standard normal. The *p-value* is the
# chance of a $b$ at least as extreme as ours, and we *reject* the null hypothesis when
# that chance is under $\alpha = 0.05$. We survey the first of the worse roads once, and
# ask whether its buffer index has risen.

# %%
ALPHA = 0.05
null = truth.loc[OLD].to_dict()
times = np.random.default_rng(seed).lognormal(MU, sigmas[WORSE], 1000)

found = reliability.interval(times, "buffer_index")
b = (found.estimate - null["buffer_index"]) / found.standard_error
pvalue = stats.norm.sf(b)  # the area under the normal curve to the right of b
print(f"b = {b:.2f}, p-value = {pvalue:.2g}")

# %% tags=["hide-input"]
grid = np.linspace(-4, max(4, b + 0.5), 400)
bell, critical = stats.norm.pdf(grid), stats.norm.isf(ALPHA)
figure, ax = plt.subplots(figsize=(7, 2.8))
ax.plot(grid, bell, color=colour("truth"), label="b on an unchanged road")
ax.fill_between(grid, bell, where=grid >= critical, fc=colour(1), label="reject (5%)")
ax.axvline(b, color=colour(0), label=f"our survey, b = {b:.2f}")
ax.set(xlabel="b (standard errors above the old value)", ylabel="density", ylim=0)
figure.legend(loc="outside upper center", ncols=3)
caption = "The test rejects when b lands in the shaded 5% of the normal curve."
report.figure("extra_one_test", figure, caption, data="simulated, lognormal")
outcome = "finds the change"
if pvalue > ALPHA:
    outcome = "misses the change, which shows that failing to reject proves nothing"
report.say(f"This road really is worse than the old one. Our survey {outcome}.")

# %% [markdown]
# The library's [`one_sample_test`](../../src/transportstats/reliability/_significance.py)
# gives the same statistic and p-value.

# %%
reliability.one_sample_test(times, null=null["buffer_index"], alternative="greater")

# %% [markdown]
# What counts as extreme depends on the *alternative*, which is the change that we set
# out to look for. Below, $\Phi$ is the standard normal's cumulative distribution, and
# $z(\alpha)$ is the point that it exceeds with probability $\alpha$.

# %% tags=["hide-input"]
rules = pd.DataFrame(
    [
        ("less", "β < β₀", "b ≤ −z(α)", "Φ(b)"),
        ("two-sided", "β ≠ β₀", "|b| ≥ z(α/2)", "2 (1 − Φ(|b|))"),
        ("greater", "β > β₀", "b ≥ z(α)", "1 − Φ(b)"),
    ],
    columns=["alternative", "hypothesis", "reject when", "p-value"],
).set_index("alternative")
test = partial(reliability.one_sample_test, times, null=null["buffer_index"])
rules["b here"] = [test(alternative=side).statistic for side in rules.index]
rules["p-value here"] = [test(alternative=side).pvalue for side in rules.index]
caption = "The three tests of β = β₀, and their results on one simulated survey."
source = "simulated, lognormal, 1,000 trips"
report.table("table_4-1", rules, caption, data=source, formats=".3f")

# %% [markdown]
# ## How often is the test right?
#
# A test can err in two ways. On the old road it should reject in at most 5% of surveys,
# and that rate of false alarms is its **size**. On a worse road it should reject as
# often as it can, and that rate is its **power**. We count both for the upper-tailed
# test, whose alternative is `"greater"`.


# %%
def survey(sigma, n, rng):
    times = rng.lognormal(MU, sigma, n)
    test = partial(reliability.one_sample_test, times, alternative="greater")
    # The library's check for dependent trips has a rare false alarm of its own.
    with warnings.catch_warnings(action="ignore"):
        tests = [test(metric, null=null[metric]) for metric in METRICS]
    return {
        "rejects": [each.pvalue <= ALPHA for each in tests],
        "b": tests[0].statistic,
    }


def repeat(experiment, road, n):
    task = partial(experiment, sigmas[road], n)
    stream = (seed, experiment.__name__, road, n)
    return montecarlo.repeat(task, samples, seed=stream, chunk=500, label=f"{n} trips")


# %%
SIZES = [100, 300, 500, 1000, 2000]
runs = {(road, n): repeat(survey, road, n) for road, n in product(sigmas.index, SIZES)}
shares = {setting: run["rejects"].mean(axis=0) for setting, run in runs.items()}
rejected = pd.DataFrame(shares, METRICS).T

# %% [markdown]
# The first row of each table is the size, and the others are powers. The first three
# columns describe the roads.

# %% tags=["hide-input"]
SIMULATED = f"simulated, lognormal, {samples:,} samples"
tables = {}
for number, metric in enumerate(METRICS, start=2):
    name = f"table_4-{number}"
    roads = pd.DataFrame({"mu": MU, "sigma": sigmas, "beta": truth[metric]})
    tables[name] = roads.join(rejected[metric].unstack()).rename_axis("road")
    caption = (
        f"{metric.replace('_', ' ').capitalize()}: the share of surveys that reject at "
        "5%, by number of trips."
    )
    formats = dict.fromkeys(SIZES, ".3f") | dict.fromkeys(roads, ".4f")
    report.table(name, tables[name], caption, data=SIMULATED, formats=formats)

# %% tags=["hide-input"]
from_100 = rejected.loc[(sigmas.index[-1], 100)].mean()
report.say(
    "A hundred trips miss even the largest change more often than not.",
    holds=from_100 < 0.5,
    evidence=f"Their power against it averages {from_100:.0%} over the three metrics.",
)
mean_power = rejected.drop(OLD, level=0).mean()
report.say(
    "The relative width has the most power on these roads, because it uses both sides "
    "of the distribution and stays clear of the thin tail.",
    holds=mean_power.idxmax() == "relative_width",
    evidence="The mean powers in the three tables are "
    + ", ".join(f"{power:.0%}" for power in mean_power)
    + ".",
)

# %% [markdown]
# ## Beyond the paper: before and after
#
# The test above takes $\beta_0$ as exact. In a before-and-after study it comes from a
# survey too, and the report leaves that case for future work. The variances of two
# independent surveys add:
#
# $$b = \frac{\hat\beta_\text{before} - \hat\beta_\text{after}}
#            {\sqrt{\mathrm{se}_\text{before}^2 + \mathrm{se}_\text{after}^2}}.$$
#
# [`two_sample_test`](../../src/transportstats/reliability/_significance.py) does this
# sum. As in SciPy, `alternative` compares the first sample with the second, so `"less"`
# asks whether the road got worse.

# %%
before = np.random.default_rng([seed, 1]).lognormal(MU, SIGMA, 1000)
first, second = reliability.interval(before), reliability.interval(times)
joint_error = np.hypot(first.standard_error, second.standard_error)
print(f"By hand: b = {(first.estimate - second.estimate) / joint_error:.2f}")
print(reliability.two_sample_test(before, times, alternative="less"))

# %% [markdown]
# We simulate this as before, with $n$ trips on each side. We also try a tempting
# shortcut, which is a one-sample test that takes the earlier estimate for the truth.

# %%
change = dict(zip(sigmas, truth["buffer_index"] - null["buffer_index"], strict=True))


def two_surveys(sigma, n, rng):
    before, after = rng.lognormal(MU, SIGMA, n), rng.lognormal(MU, sigma, n)
    with warnings.catch_warnings(action="ignore"):
        test = reliability.two_sample_test(before, after, alternative="less")
        old = reliability.interval(before).estimate
        shortcut = reliability.one_sample_test(after, null=old, alternative="greater")
    return {
        "two-sample test": test.pvalue <= ALPHA,
        "shortcut": shortcut.pvalue <= ALPHA,
        "coverage": test.low <= -change[sigma] <= test.high,
    }


rates = {key: pd.DataFrame(repeat(two_surveys, *key)).mean() for key in runs}
pairs = pd.DataFrame(rates).T.rename_axis(["road after", "trips"])

# %% tags=["hide-input"]
caption = (
    "How often each test of the buffer index rejects at 5%, and how often the 95% "
    "interval covers the true change."
)
report.table("extra_two_sample", pairs, caption, data=SIMULATED, formats=".3f")

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 4, figsize=(10, 3.4), sharex=True, sharey=True)
for ax, road in zip(axes, sigmas.index, strict=True):
    known, own = rejected.loc[road, "buffer_index"], pairs.loc[road]
    ax.plot(known, "-o", color=colour("data"), label="old value known exactly")
    ax.plot(own["two-sample test"], "-o", color=colour(0), label="two-sample test")
    ax.plot(own["shortcut"], "--o", color=colour(1), label="shortcut")
    ax.axhline(ALPHA, color=colour("truth"), linewidth=0.8, label="5%")
    rise = f"{null['buffer_index']:.2f} → {truth.loc[road, 'buffer_index']:.2f}"
    ax.set(title="no change" if road == OLD else rise, xlabel="trips in each survey")
axes[0].set(ylabel="share of studies that reject", ylim=(0, 1.03))
axes[0].legend(loc="upper left")
caption = "False alarms (left), and the power to see three rises in the buffer index."
report.figure("extra_power", figure, caption, data=SIMULATED)
alarms = pairs.loc[OLD].mean()
report.say(
    "The shortcut seems more powerful, but look at the left panel. It ignores the "
    "noise of the first survey, so it pays for that power with false alarms.",
    holds=alarms["shortcut"] > max(ALPHA, alarms["two-sample test"]),
    evidence=f"It raises them in {alarms['shortcut']:.1%} of studies, and the "
    f"two-sample test in {alarms['two-sample test']:.1%}.",
)

# %% [markdown]
# ## Summary

# %% tags=["hide-input"]
size, power = rejected.loc[OLD].mean(axis=None), rejected.loc[WORSE, "buffer_index"]
report.say(
    "- The test counts the standard errors between an estimate and an old value. On an "
    f"unchanged road it rejects in {size:.1%} of surveys, where 5% are "
    "allowed.\n"
    f"- It sees a rise in the buffer index from {null['buffer_index']:.2f} to "
    f"{truth.loc[WORSE, 'buffer_index']:.2f} in {power[100]:.0%} of surveys with 100 "
    f"trips, and in {power[2000]:.0%} with 2,000.\n"
    "- If the old value is an estimate too, use the two-sample test. Its interval "
    f"covers the true change in {pairs['coverage'].mean():.1%} of all studies."
)

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** The interval for a change can exclude zero although the intervals before and
# after overlap. Suppose both surveys have a standard error of 0.03. For which changes
# does that happen?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Variances add, but standard errors do not. The change is significant from
# $1.96\sqrt{2}\,\mathrm{se}$, while the intervals overlap up to
# $2 \times 1.96\,\mathrm{se}$. Judging by overlap misses everything in between.
#
# </details>

# %% tags=["solution"]
print(f"from {1.96 * np.sqrt(2) * 0.03:.3f} to {2 * 1.96 * 0.03:.3f}")

# %% [markdown] tags=["exercise"]
# **2.** The Federal Highway Administration calls a segment reliable when its level of
# travel time reliability (LOTTR), the 80th percentile over the median, is under 1.50.
# Do the first 100 trips of `times` show that it is? Which hypothesis should be the
# null?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# What you want to show belongs in the alternative. So the null hypothesis is that LOTTR
# is 1.50, and a small p-value is evidence that it is less.
#
# </details>

# %% tags=["solution"]
print(reliability.one_sample_test(times[:100], "lottr", null=1.5, alternative="less"))

# %% [markdown] tags=["exercise"]
# **3.** How many trips in each survey give the two-sample test 80% power against the
# smallest change above?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The test rejects from 1.645 standard errors on. To get there in 80% of studies, the
# true change must lie another 0.842 standard errors further out. That fixes the
# standard error of the difference, and so the width of one survey's interval. We plan
# for that width with a pilot from a road halfway between the two.
#
# </details>

# %% tags=["solution"]
error = change[sigmas[WORSE]] / (1.645 + 0.842) / np.sqrt(2)
pilot = np.random.default_rng(0).lognormal(MU, 1.05 * SIGMA, 20_000)
print(reliability.trips_needed(pilot, width=2 * 1.96 * error))

# %% [markdown]
# ## What to read next
#
# - Casella and Berger (2001) give the theory of tests, size and power.
# - Benjamini and Hochberg (1995) show how to test many segments at once.
# - [When a thousand trips are not a thousand facts](04_dependent_trips.ipynb) shows why
#   these tests need one more step on real records.
# - [The notebook for your own data](your_data.ipynb) tests every segment of a file for
#   a change at a date.

# %% [markdown]
# ## Audit
#
# This part sets our results beside the report's. A student can stop here.
#
# ### The three tables
#
# Each table is compared with the printed one, within three standard errors as in
# [the coverage study](02_coverage.ipynb). A rate is *informative* only if a guess would
# not have matched it: 0.05 for a size, or 1 for a power. The first three columns
# describe the roads, which we rebuilt from those very columns, so they do not count.

# %% tags=["hide-input"]
PAPER_SAMPLES = 1000


def error_of_rate(printed):
    """Agresti and Coull add two hits and two misses, to keep this away from zero."""
    share = (printed * PAPER_SAMPLES + 2) / (PAPER_SAMPLES + 4)
    return se_of_difference(np.sqrt(share * (1 - share)), samples, PAPER_SAMPLES)


def compare_rates(name, table):
    printed = report.published(name)[list(map(str, SIZES))].set_axis(SIZES, axis=1)
    se = error_of_rate(printed)
    guess = np.where(printed.index == OLD, ALPHA, 1)
    guess_fails = printed.sub(guess, axis=0).abs() > 3 * se + 0.001
    report.compare(
        name,
        table,
        se=se.reindex(columns=table.columns, fill_value=0),
        informative=guess_fails.reindex(columns=table.columns, fill_value=False),
        if_differs="Both rates are simulated, ours once at a fixed seed, with the σ "
        "that the printed true metric implies.",
    )


for name, table in tables.items():
    compare_rates(name, table)

# %% [markdown]
# ### The report's conclusions

# %% tags=["hide-input"]
sizes = rejected.loc[OLD]
mean_size = sizes.mean()  # of each metric, over five independent sets of surveys
error = np.sqrt(mean_size * (1 - mean_size) / (len(SIZES) * samples))
noise = np.sqrt(ALPHA * (1 - ALPHA) / samples)
_ = report.claim(
    "The upper-tailed tests raise false alarms in no more than 5% of samples, on "
    "average over the sample sizes.",
    evidence=f"The largest of the {sizes.size} single rates is "
    f"{sizes.max(axis=None):.3f}, with a standard error of {noise:.3f}, so we judge "
    "each metric's mean.",
    estimates=Estimate("the mean rate of false alarms", mean_size, error, below=ALPHA),
    own_experiment=True,
    data=SIMULATED,
)

# %% tags=["hide-input"]
# The three tests of one survey share their trips, so the survey is the unit.
by_survey = pd.DataFrame(
    {key: run["rejects"].mean(axis=1) for key, run in runs.items()}
)
by_survey = by_survey.drop(columns=OLD, level=0)


def gain(level, what):
    """The rise in mean power from each sample size, or each road, to the next."""
    power = by_survey.mean().groupby(level=level).mean()
    variances = by_survey.var().groupby(level=level)
    variance = (variances.mean() / variances.size() / samples).to_numpy()
    error = np.sqrt(variance[1:] + variance[:-1])
    return Estimate(f"the gain in power from {what}", np.diff(power), error, above=0)


_ = report.claim(
    "Power grows with the number of trips and with the size of the change.",
    evidence="We average the power over the three metrics.",
    estimates=[gain(1, "the next sample size"), gain(0, "the next larger change")],
    own_experiment=True,
    data=SIMULATED,
)

# %% tags=["hide-input"]
point = ("upper-tailed test at 5%", "critical value")
quoted = ("buffer_index, 1.10 σ, 2000 trips", "power")
_ = report.compare(
    "text",
    {point: critical, quoted: rejected.loc[(WORSE, 2000), "buffer_index"]},
    se={point: 0, quoted: error_of_rate(report.published("text").loc[quoted])},
    note={point: "This is a textbook constant.", quoted: "This repeats Table 4.2."},
    informative=False,
)

# %% [markdown]
# ### Slips
#
# Chapter 4 seems to have a few small slips, and none touches the simulated rates. Our
# copy of Table 4.1 is partly garbled. It shows no formula for the two-tailed p-value,
# but the fault may well be our copy's, so we do not count that as a slip.

# %% tags=["hide-input"]
under_null = runs[OLD, 2000]["b"]
as_printed = np.mean(under_null <= critical)
corrected = np.mean(under_null <= -critical)
report.erratum(
    "Table 4.1, lower-tailed test",
    "In our copy the test rejects when its statistic b ≤ z(α). That needs a minus "
    "sign, b ≤ −z(α), since the chapter takes z(0.05) = 1.645.",
    evidence="With a true null hypothesis and α = 5%, the rule as we read it rejects "
    f"in {as_printed:.0%} of simulated samples, and the corrected one in "
    f"{corrected:.0%}.",
    shown=as_printed > 0.5 and abs(corrected - ALPHA) < 3 * noise,
)

# %% tags=["hide-input"]
printed = report.published("table_4-2")
literal = printed["sigma"].apply(true_metrics)["buffer_index"]
literal_gap = abs(literal - printed["beta"]).max()
our_gap = abs(truth["buffer_index"] - printed["beta"]).max()
report.erratum(
    "Tables 4.2 to 4.4",
    "The σ of the four lognormals are cut to two decimals (0.35 for 0.357), so they do "
    "not give the true metrics printed beside them. Those follow from 0.3245 times 1, "
    "1.1, 1.15 and 1.2.",
    evidence=f"The printed σ miss the printed buffer indices by up to "
    f"{literal_gap:.4f}, and these by {our_gap:.5f}.",
    shown=our_gap < literal_gap / 100,
)

# %% tags=["hide-input"]
a_day = 50_000 * 0.8 * 0.01
report.erratum(
    "Chapter 4, last paragraph",
    "The example of how soon 2,000 daytime trips can be collected comes to five days, "
    "not four. Its point, that a week is enough, stands.",
    evidence="It assumes 50,000 vehicles a day, with 80% of them in the daytime and 1% "
    f"of those timed. That is {a_day:.0f} trips a day, so {2000 / a_day:.0f} days.",
    shown=4 * a_day < 2000,
)
