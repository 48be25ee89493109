# %% [markdown]
# # Is a bound worth more than a gap?
#
# When the bikes run out, the count is *censored*: it is only a lower bound on demand.
# The easy remedy is to leave such counts out. Is the censored model worth its trouble?
# [Dublin's daily counts](03_bike_sharing.ipynb) could not say, because little was lost
# there by leaving days out.
#
# Hourly counts have sharp peaks, and supply fails at just those peaks. So we censor
# real hourly pickups in three ways, and ask three models for the originals. In the
# record, which is our run on Citi Bike, bounds beat gaps where a limit cuts off the
# peaks. The two tie where hours are censored by lot.
#
# - **Paper:** the models are those of Gammelli et al. (2020). **The design is ours, and
#   not the paper's.**
# - **Data:** `dataset = "citibike"` uses the hourly pickups and returns of ten Citi
#   Bike stations in New York in 2018. `dataset = "simulated"` needs no download.
# - **Running time:** a quarter of a minute by default, and over a minute of one
#   core in the paper profile.
# - **You need** the three models of [the first lecture](01_synthetic.ipynb), and the
#   kernel and the cross-validation of [the third](03_bike_sharing.ipynb).

# %% tags=["parameters"]
seed = 0  # of the simulated stations and of the hours drawn by lot
dataset = "simulated"  # or "citibike", which is downloaded once
stations = 3  # how many, from 2 to 10
weeks = 1  # at each station, from 1 to 5
folds = 5  # of the cross-validation; a divisor of 24 would hold out whole clock hours

# %%
import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import signal, stats
from sklearn.metrics import r2_score

from transportstats import DataWarning, data, demand, montecarlo
from transportstats.compendium import Estimate, Report, colour

report = Report("censored_demand", notebook="06_hourly_pickups")

# %% tags=["hide-input"]
if dataset not in ("simulated", "citibike"):
    raise ValueError(f"dataset={dataset!r} is unknown; choose simulated or citibike")
if not (2 <= stations <= 10 and 1 <= weeks <= 5):
    raise ValueError("stations must be from 2 to 10, and weeks from 1 to 5")
if not 2 <= folds <= 168:
    raise ValueError(f"folds={folds} is out of range; choose from 2 to 168")

# %% [markdown]
# ## Why a gap can mislead, by hand
#
# Let an hour's demand be normal, with a mean of 20 and a standard deviation of 5. With
# 22 bikes, the busiest third of such hours are censored. Trusting the records gives too
# low a mean. Leaving the censored hours out is *worse*, because only the quiet hours
# remain. The censored likelihood (Eq. 5) counts each of them as "22 or more".

# %%
wanted = np.random.default_rng(seed).normal(20, 5, 2000)
counts, ran_out = np.minimum(wanted, 22), wanted >= 22

means = np.linspace(15, 25, 201)
of_exact = stats.norm.logpdf(counts[~ran_out, None], means, 5).sum(axis=0)
of_bounds = ran_out.sum() * stats.norm.logsf(22, means, 5)
print(f"trusting the records: {counts.mean():.1f}")
print(f"leaving the censored hours out: {counts[~ran_out].mean():.1f}")
print(f"taking them as bounds: {means[np.argmax(of_exact + of_bounds)]:.1f}")

# %% [markdown]
# If the censored hours were drawn by lot, those that remain would be a fair sample, and
# leaving the others out would cost only a little precision. So the answer should turn
# on *which* hours are censored.
#
# ## The design
#
# We fixed this design before we ran it. Its first two schemes come from an earlier
# trial on Citi Bike's hourly counts, so they are not a blind choice.
#
# - A **case** is one week at one station. The cases take their weeks evenly from the
#   year, so that no two share their weather. A case is left out, and counted, if it or
#   the week before has a day without a pickup.
# - The recorded pickups stand for demand. The real supply limited them too, so we call
#   them the **uncut** counts.
# - Each model predicts every hour from the other folds, and is scored by the share of
#   the uncut counts' variance that it explains, $R^2$.
# - We compare the models case by case, and average over a station's weeks. The stations
#   are the independent units.


# %% tags=["hide-input"]
def simulated_year(rng):
    """Commuters' peaks, busy and quiet spells, and returns that mirror the pickups."""
    time = pd.date_range("2018-01-01", "2018-12-31 23:00", freq="h")
    hour, workday = time.hour.to_numpy(), time.day_of_week < 5
    morning, evening, midday = (
        np.exp(-0.5 * ((hour - peak) / width) ** 2)
        for peak, width in [(8, 1), (17.5, 1.3), (14, 4)]
    )
    spells = signal.lfilter([0.15], [1, -0.85], rng.normal(size=len(time)))
    size, share = rng.uniform(15, 30) * np.exp(spells), rng.uniform(0.3, 0.7)
    columns = {"time": time}
    for name, early in {"pickups": share, "returns": 1 - share}.items():
        commuters = 2 * workday * (early * morning + (1 - early) * evening)
        columns[name] = rng.poisson(size * (0.02 + 0.5 * midday + commuters))
    return pd.DataFrame(columns)


if dataset == "citibike":
    years = dict(list(data.load("citibike").groupby("station")))
    source = data.describe("citibike")
else:
    streams = np.random.default_rng(seed).spawn(10)
    years = {number: simulated_year(rng) for number, rng in enumerate(streams, 1)}
    source = "simulated stations"

# %%
WEEK = 168  # hours
names, fortnights = sorted(years)[:stations] * weeks, {}
for number, station in enumerate(names):
    first = WEEK * (number * 50 // len(names))
    fortnight = years[station].iloc[first : first + 2 * WEEK].set_index("time")
    if fortnight["pickups"].resample("D").sum().all():
        fortnights[station, fortnight.index[WEEK]] = fortnight
print(f"{len(fortnights)} of the {len(names)} cases have pickups on every day.")

# %% [markdown]
# Two schemes set a limit, as supply does, from what was known before the hour began. An
# hour whose pickups reach the limit is censored there. The third draws hours by lot, as
# the paper does for its motorcycle data.
#
# | scheme | what is censored |
# |---|---|
# | returns | pickups from last hour's returns plus half of last week's hourly mean up |
# | fixed limit | pickups from last week's 75th percentile up |
# | by lot | 30% of the hours, each cut by 30% |

# %%
SCHEMES = ["returns", "fixed limit", "by lot"]


def censor(case, scheme):
    """A week's uncut counts, what the models are shown, and the labels."""
    before, uncut = np.split(fortnights[case]["pickups"].to_numpy(float), 2)
    if scheme == "by lot":
        rng = np.random.default_rng([seed, case[1].day_of_year])
        return uncut, *demand.censor_at_random(uncut, 0.3, (0.3, 0.3), rng=rng)
    if scheme == "returns":
        returned = fortnights[case]["returns"].shift().to_numpy()[WEEK:]
        limit = np.ceil(returned + before.mean() / 2)
    else:
        limit = np.ceil(np.quantile(before, 0.75))
    return uncut, np.minimum(uncut, limit), uncut >= limit


# %% [markdown]
# The kernel is the paper's, with a daily cycle and no weather. **NCGP** trusts every
# hour, **NCGP-A** leaves the censored hours out, and **CGP** takes them as bounds.

# %%
METHODS = {"NCGP": "ignore", "NCGP-A": "drop", "CGP": "censored"}
hours = np.arange(WEEK)


def predict(task):
    case, scheme, name = task
    _, shown, labels = censor(case, scheme)
    kernel = demand.demand_kernel(period=24)
    model = demand.CensoredGP(kernel, method=METHODS[name], restarts=0)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        held_out = demand.cross_predict(model, hours, shown, labels, folds=folds)
    return held_out["estimate"].to_numpy()


tasks = list(product(fortnights, SCHEMES, METHODS))
estimates = montecarlo.each(predict, tasks, label="cross-validations")
predictions = dict(zip(tasks, estimates, strict=True))

# %% [markdown]
# ## One week

# %% tags=["hide-input"]
COLOURS = {"NCGP": colour(1), "NCGP-A": colour(2), "CGP": colour(0)}
case = list(fortnights)[len(fortnights) // 2]
fig, axes = plt.subplots(3, figsize=(9, 6), sharex=True, sharey=True)
for ax, scheme in zip(axes, SCHEMES, strict=True):
    uncut, shown, labels = censor(case, scheme)
    ax.fill_between(hours, uncut, color=colour("data"), alpha=0.3, lw=0, label="uncut")
    ax.plot(hours[labels], shown[labels], "x", color="k", ms=4, label="lower bound")
    for name, shade in COLOURS.items():
        ax.plot(hours, predictions[case, scheme, name], color=shade, label=name)
    ax.set(title=scheme, ylabel="pickups an hour", xlim=(0, 96))
axes[-1].set(xlabel="hours since Monday began", xticks=range(0, 97, 12))
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
caption = (
    f"Held-out predictions at station {case[0]}, for four days from {case[1]:%Y-%m-%d}."
)
report.figure("extra_hourly_week", fig, caption, data=source)

# %% [markdown]
# Look at the peaks in the middle panel. No exact count reaches the limit, so only the
# crosses can tell a model that demand goes higher.
#
# ## All stations

# %%
rows = {}
for case, scheme in product(fortnights, SCHEMES):
    uncut, _, labels = censor(case, scheme)
    row = {name: r2_score(uncut, predictions[case, scheme, name]) for name in METHODS}
    rows[scheme, *case] = {"censored (%)": 100 * labels.mean(), **row}
by_case = pd.DataFrame(rows).T.rename_axis(["scheme", "station", "week"])
scores = by_case.groupby(["scheme", "station"]).mean().loc[SCHEMES]
gains = scores[["NCGP-A", "NCGP"]].rsub(scores["CGP"], axis="index")

# %% tags=["hide-input"]
count = len(scores.loc["returns"])
cases = f"{source}, {len(fortnights)} weeks at {count} stations"
mean_scores = scores.groupby("scheme", sort=False).mean()
formats = dict.fromkeys(METHODS, ".3f") | {"censored (%)": ".0f"}
caption = "Mean R² of the held-out predictions, against the uncut counts."
report.table("extra_hourly_scores", mean_scores, caption, data=cases, formats=formats)

paired = gains.rename_axis(columns="rival").stack()
paired = paired.groupby(["scheme", "rival"], sort=False)
lead = paired.agg(["mean", "sem", lambda gain: (gain > 0).sum()])
lead.columns = ["gain in R²", "standard error", "stations won"]
caption = f"CGP's gain over each rival, at {count} stations."
report.table("extra_hourly_gains", lead, caption, data=cases, formats="z.3f")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharex=True, sharey=True)
titles = {"NCGP-A": "leaving censored hours out", "NCGP": "trusting them"}
for ax, (rival, title) in zip(axes, titles.items(), strict=True):
    ax.axvline(0, color=colour("truth"), lw=1)
    for row, scheme in enumerate(SCHEMES):
        heights = row + np.linspace(-0.15, 0.15, count)
        ax.plot(gains[rival][scheme], heights, "o", color=COLOURS["CGP"], alpha=0.7)
    ax.set(title=f"against {title} ({rival})", xlabel="CGP's gain in $R^2$")
axes[0].set(yticks=range(3), yticklabels=SCHEMES, ylim=(2.5, -0.5))
caption = "A point for each station. To the right of the line, CGP predicts better."
report.figure("extra_hourly_stations", fig, caption, data=cases)

# %% tags=["hide-input"]
gain, error = lead["gain in R²"], lead["standard error"]
LIMITS = SCHEMES[:2]


def in_words(rival, schemes):
    parts = [
        f"{gain[scheme, rival]:+z.3f} (standard error {error[scheme, rival]:.3f}) "
        f"under “{scheme}”"
        for scheme in schemes
    ]
    return f"CGP's gain in R² over {rival} is {', and '.join(parts)}."


report.say(
    "Where a limit cuts off the peaks, bounds are worth more than gaps.",
    holds=(gain.loc[LIMITS, "NCGP-A"] > 0).all(),
    evidence=in_words("NCGP-A", LIMITS),
)
report.say(
    "Where hours are censored by lot, leaving them out does about as well: the two "
    "differ by less than 0.05 in R².",
    holds=abs(gain["by lot", "NCGP-A"]) < 0.05,
    evidence=in_words("NCGP-A", ["by lot"]),
)
report.say(
    "Under those shallow cuts by lot, simply trusting the records beats them both.",
    holds=mean_scores.loc["by lot", list(METHODS)].idxmax() == "NCGP",
    evidence=in_words("NCGP", ["by lot"]),
)
report.say(
    "Under a limit, leaving the censored hours out is worse than trusting them, as it "
    "was by hand.",
    holds=(mean_scores["NCGP-A"] < mean_scores["NCGP"])[LIMITS].all(),
    evidence=in_words("NCGP", LIMITS),
)

# %% [markdown]
# ## Summary
#
# - A limit censors the busy hours, so the hours that remain are no fair sample.
# - Hours that are drawn by lot leave a fair sample. Such an experiment hides the main
#   reason to model censoring.
# - Compare a model with both of its simple rivals, on the same cases.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** In the example by hand, censor a third of the hours by lot instead, and cut
# each by 30%. Which of the three estimates of the mean is now the best?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The hours that remain are a fair sample, so their mean is unbiased. Trusting the cut
# hours is too low. The censored likelihood is a little too high, because it takes a
# label as a sign that the hour was busy.
#
# </details>

# %% tags=["solution"]
cut, drawn = demand.censor_at_random(wanted.clip(0), 1 / 3, (0.3, 0.3), rng=seed)
total = stats.norm.logpdf(cut[~drawn, None], means, 5).sum(axis=0)
total += stats.norm.logsf(cut[drawn, None], means, 5).sum(axis=0)
print(f"trusting {cut.mean():.1f}, leaving out {cut[~drawn].mean():.1f}")
print(f"as bounds {means[total.argmax()]:.1f}")

# %% [markdown] tags=["exercise"]
# **2.** The search for the kernel's parameters has two starts here. One gives the trend
# a length scale of 96 hours, and the other of 2 hours. Fit one uncut week. Which start
# ends higher, and what has its trend become?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# `optima` gives each start's log marginal likelihood less the best, with the short
# start last. A length scale of a few hours means that the "trend" follows busy and
# quiet spells. From the long start those can look like noise, and that search then ends
# on a lower summit.
#
# </details>

# %% tags=["solution"]
uncut = censor(next(iter(fortnights)), "by lot")[0]
model = demand.CensoredGP(demand.demand_kernel(period=24), restarts=0).fit(hours, uncut)
print("optima:", np.round(model.convergence_.optima, 1))
print(f"length scale: {model.kernel_.trend.lengthscale[0]:.1f} hours")

# %% [markdown]
# ## What to read next
#
# - Little and Rubin (2002) explain when leaving records out is safe, and when it is
#   not.
# - Klein and Moeschberger (2003) treat censoring, and what it means for a limit to be
#   independent of the value.
# - [Hubs with known demand](04_known_demand.ipynb) asks how many trips were lost.
#
# ## Audit
#
# The paper concludes that modelling the censoring beats both of its rivals. We test
# that under the two limits, where the censored likelihood's assumption is met.

# %% tags=["hide-input"]
RIVALS = {"NCGP-A": "leaves the censored hours out", "NCGP": "trusts every hour"}
for rival, habit in RIVALS.items():
    keys = [(scheme, rival) for scheme in LIMITS]
    verdict = report.claim(
        "Where supply limits hourly pickups, the censored Gaussian process (CGP) is "
        f"more accurate than one that {habit} ({rival}).",
        estimates=Estimate(
            "CGP's gain in R²", gain[keys], error[keys], above=0, df=count - 1
        ),
        evidence=f"The design is ours. {in_words(rival, SCHEMES)}",
        data=cases,
    )
