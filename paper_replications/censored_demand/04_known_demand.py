# %% [markdown]
# # How many trips did the empty hub lose?
#
# On a day when a hub runs empty, its count is *censored*: it is only a lower bound on
# demand. The paper censors recorded pickups artificially, because true demand cannot be
# observed. In a simulation it can. We give a hub a finite fleet, let riders find it
# empty, and score each model against the riders who really came.
#
# The censored model is made for a stock-out that ends the day's service, and we ask how
# close it then comes to the number of trips lost. **When bikes return during the day,
# the daily model does not apply.** We measure how wrong it is there. The tool for that
# case is `demand.lost_trips`, which works from the stations' feed.
#
# - **Paper:** none of this is in Gammelli et al. (2020). It carries on from
#   [their bike-sharing study](03_bike_sharing.ipynb).
# - **Data:** simulated.
# - **Running time:** a quarter of a minute by default, and about four minutes of one
#   core in the paper profile.
# - **You need** the three models of [the first lecture](01_synthetic.ipynb), the kernel
#   of that study, and quantiles.

# %% tags=["parameters"]
seed = 0  # of the simulated hubs
repetitions = 2  # simulated hubs of each kind
days = 379  # in each series
level = 0.9  # of the intervals

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from transportstats import DataWarning, demand, montecarlo
from transportstats.compendium import Report, colour

report = Report("censored_demand", notebook="04_known_demand")
if repetitions < 1 or days < 20 or not 0 < level < 1:
    raise ValueError("give at least 1 repetition, 20 days, and a level such as 0.9")

# %% [markdown]
# ## Two kinds of hub
#
# About 50 riders come each day, more on warm, dry days and fewer on Sundays. Their mean
# is the **expected** demand, and the day's **demand** is a random count about it. A
# rider who finds no bike leaves, and the rest are the **pickups**.
#
# - With **day hire**, no bike is back before night. Pickups are the smaller of demand
#   and the morning's supply, exactly as the censored likelihood assumes.
# - With **short rides**, a small fleet turns over, and each bike returns after three
#   hours on average. The hub runs out at a peak and then recovers, as city bikes do.

# %%
KINDS = {"day hire": {"fleet": 70}, "short rides": {"fleet": 20, "ride_hours": 3}}
examples = {kind: demand.simulate_hub(days, rng=seed, **KINDS[kind]) for kind in KINDS}

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharex=True, sharey=True)
for ax, (kind, hub) in zip(axes, examples.items(), strict=True):
    served, short = hub[~hub["censored"]], hub[hub["censored"]]
    circles = {"color": colour("data"), "mfc": "none", "ms": 3.5}
    ax.plot(served["demand"], served["pickups"], "o", **circles, label="never empty")
    ax.plot(short["demand"], short["pickups"], "x", color=colour(0), label="ran empty")
    ax.set_title(f"{kind}: {hub['censored'].mean():.0%} of days censored")
    ax.set_xlabel("demand (riders a day)")
axes[0].set_ylabel("pickups a day")
axes[0].legend()
caption = "What the log records of the true demand."
report.figure("extra_two_hubs", fig, caption, data="simulated")

# %% [markdown]
# A cross's distance below the diagonal is that day's loss. The label is the same
# whether the hub lost one rider or thirty.
#
# ## Five models
#
# Three are the paper's Gaussian processes (GP). The non-censored GP (**NCGP**) trusts
# every day. Its variant that is aware of censoring (**NCGP-A**) leaves the censored
# days out. The censored GP (**CGP**) takes them as lower bounds, and so does the linear
# **Tobit** model.
#
# The fifth is **CGP on roots**, which is fitted to the square root of the pickups.
# Counts scatter more on busy days, and those are the days that get censored. On the
# root scale the scatter is nearly even, as the model assumes. This model also treats
# pickups as whole numbers, so that "at least 4" begins at 3.5.

# %%
MODELS = ["NCGP", "NCGP-A", "Tobit", "CGP", "CGP on roots"]
METHODS = {"NCGP": "ignore", "NCGP-A": "drop"}


def features(hub, name):
    day_number = (hub.index - hub.index[0]).days
    X = np.column_stack([day_number, hub[["temperature", "rain", "wind"]]])
    weekdays = np.eye(7)[hub.index.day_of_week, 1:]
    return np.column_stack([X, weekdays]) if name == "Tobit" else X


# %%
def fit(hub, name, rows=slice(None)):
    if name == "Tobit":
        model = demand.Tobit()
    else:
        model = demand.CensoredGP(
            demand.demand_kernel(3),
            method=METHODS.get(name, "censored"),
            square_root=name == "CGP on roots",
            scaled_columns=[1, 2, 3],
            restarts=0,
        )
    X = features(hub, name)
    # We give some fits wrong labels on purpose, and measure the overshoot ourselves.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return model.fit(X[rows], hub["pickups"][rows], hub["censored"][rows])


# %% [markdown]
# ## Lost trips, by hand
#
# Take a censored day with $y$ pickups. The other days give a distribution for that
# day's demand $y^*$. The record rules out the part below $y$. The **lost trips** are
# the mean of what remains, less $y$:
#
# $$\text{expected loss} = E[y^* - y \mid y^* \ge y].$$
#
# Here are five days, of which the last was censored at 56 pickups. We hold the model's
# parameters fixed, and draw many demands for that day from what the other four predict.
# We then keep the draws that agree with the record.

# %%
day, pickups = np.arange(5), np.array([44, 52, 47, 58, 56])
y = (pickups - 50) / 10  # the model works on a standard scale
model = demand.CensoredGP(
    demand.demand_kernel(), noise_variance=0.5, normalize_y=False, optimize=False
)

model.fit(day[:4], y[:4])
mean, sd = model.predict(day[4:], return_std=True, include_noise=True)
draws = 50 + 10 * np.random.default_rng(seed).normal(mean, sd, 1_000_000)
print(f"by hand: {draws[draws >= 56].mean() - 56:.1f} trips lost")

model.fit(day, y, censored=day == 4)
print(f"library: {10 * model.lost_demand()['lost'].item():.1f} trips lost")

# %% [markdown]
# [`lost_demand`](../../src/transportstats/demand/_gp/censored_gp.py) does this exactly, for every
# censored day, and adds an interval. Here it is on the whole record of the day-hire
# hub, where we know the true losses.

# %%
hub = examples["day hire"]
lost = fit(hub, "CGP on roots").lost_demand(level=level).tail(40)
actual = (hub["demand"] - hub["pickups"])[lost.index]

# %% tags=["hide-input"]
order, interval = np.arange(1, len(lost) + 1), f"{level:.0%} interval"
fig, ax = plt.subplots(figsize=(9, 3.4))
ax.vlines(order, lost["low"], lost["high"], colour(6), alpha=0.35, lw=4, label=interval)
ax.plot(order, lost["lost"], "o", color=colour(6), label="expected loss")
ax.plot(order, actual, "x", color=colour("truth"), label="true loss")
ax.set(xlabel="the last censored days, in order", ylabel="lost trips")
fig.legend(loc="outside upper center", ncols=3)
caption = "Lost trips at one day-hire hub, by CGP on roots."
report.figure("extra_lost_trips", fig, caption, data="simulated")

# %% [markdown]
# Each interval starts near zero, because the hub may have run out with its last rider.
#
# ## The models against the truth
#
# To see whether the intervals are honest we need many hubs. Every fifth day is held
# out, to score the predictions by their root mean squared error (RMSE), their bias, and
# their *coverage*: how often the interval holds the truth. Lost trips are scored on the
# other days. Trips are whole numbers, so we round plain CGP's intervals outwards.

# %% tags=["hide-input"]
QUANTILES = [0.1, 0.5, 0.9, 0.95]
held_out = np.arange(days) % 5 == 4


def prediction_scores(model, X, test):
    error = model.predict(X) - test["expected"]
    low, high = model.predict_interval(X, level=level)
    return {
        "RMSE": np.sqrt(np.mean(error**2)),
        "bias": error.mean(),
        "coverage": test["demand"].between(low, high).mean(),
    }


def quantile_scores(model, X, test):
    supply = model.predict_quantiles(X, QUANTILES).set_axis(test.index)
    return {q: np.mean(test["demand"] <= supply[q]) for q in QUANTILES}


# %% tags=["hide-input"]
def loss_scores(model, train):
    rows, total = model.lost_demand(level=level), model.total_lost_demand(level=level)
    actual = train["demand"] - train["pickups"]
    inside = actual[rows.index].between(np.floor(rows["low"]), np.ceil(rows["high"]))
    return {
        "true total": actual.sum(),
        "estimated total": total["estimate"],
        "days covered": inside.mean(),
        "totals covered": float(total["low"] <= actual.sum() <= total["high"]),
        "width over estimate": (total["high"] - total["low"]) / total["estimate"],
    }


def stacked(runs):
    return pd.concat({name: pd.DataFrame(scores) for name, scores in runs.items()})


# %%
def experiment(kind, rng):
    hub, results = demand.simulate_hub(days, rng=rng, **KINDS[kind]), {}
    for name in MODELS:
        model = fit(hub, name, ~held_out)
        X, test = features(hub, name)[held_out], hub[held_out]
        results[name] = prediction_scores(model, X, test)
        if name != "Tobit":
            results[name] |= quantile_scores(model, X, test)
        if name.startswith("CGP"):
            results[name] |= loss_scores(model, hub[~held_out])
    return results


repeat = partial(montecarlo.repeat, repetitions=repetitions, chunk=2)
runs = {
    kind: stacked(repeat(partial(experiment, kind), seed=(seed, kind), label=kind))
    for kind in KINDS
}

# %% tags=["hide-input"]
source = f"simulated, {repetitions} hubs of each kind, {days} days each"
each_run = pd.concat(runs, names=["hub", "model", "run"])
by_model = each_run.groupby(["hub", "model"], sort=False)
means = by_model.mean()

accuracy = means[["RMSE", "bias", "coverage"]].copy()
accuracy.insert(1, "standard error", by_model["RMSE"].sem())
caption = (
    "Held-out days: error against expected demand (riders), and coverage of demand by "
    f"the {level:.0%} interval."
)
report.table("extra_known_demand", accuracy, caption, data=source, formats=".2f")
for kind in KINDS:
    ranked = means["RMSE"][kind].sort_values()
    report.say(
        f"With **{kind}**, {ranked.index[0]} has the lowest mean RMSE "
        f"({ranked.iloc[0]:.2f} riders), and {ranked.index[-1]} has the highest "
        f"({ranked.iloc[-1]:.2f})."
    )
bias = means["bias"].xs("NCGP-A", level="model")
report.say(
    "NCGP-A predicts too little, which the paper's design cannot show. The days that "
    "it keeps are the ones on which demand happened to be low.",
    holds=(bias < 0).all(),
    evidence="Its bias is {day hire:+.1f} riders with day hire, and {short rides:+.1f} "
    "with short rides.".format_map(bias),
)

# %% [markdown]
# Models within about two standard errors of each other could change places on other
# hubs.
#
# ### Quantiles: how many bikes are enough?
#
# A supply equal to the 0.9 quantile of demand should suffice on nine days in ten. The
# table gives the share of held-out days on which each predicted quantile really did.

# %% tags=["hide-input"]
sufficed = means[QUANTILES].dropna().rename(columns=lambda q: f"quantile {q}")
caption = "Share of held-out days with demand at or below the predicted quantile."
report.table("extra_quantile_coverage", sufficed, caption, data=source, formats=".2f")

# %% [markdown]
# ### Lost trips

# %% tags=["hide-input"]
losses = means.loc[:, "true total":"width over estimate"].dropna()
ratio = losses["estimated total"] / losses["true total"]
# The standard error of a ratio of means, by the delta method.
residuals = each_run["estimated total"] - ratio * each_run["true total"]
ratio_error = residuals.groupby(["hub", "model"]).sem() / losses["true total"]
losses.insert(2, "estimated over true", ratio)
losses.insert(3, "standard error", ratio_error)

formats = {name: ".0f" if name.endswith("total") else ".2f" for name in losses}
caption = f"Lost trips per hub, and how often the {level:.0%} intervals hold the truth."
report.table("extra_lost_trip_coverage", losses, caption, data=source, formats=formats)

# %% tags=["hide-input"]
if ("day hire", "CGP on roots") in losses.index:  # a short record may lose no trip
    hire = losses.loc["day hire", "CGP on roots"]
    report.say(
        "With day hire, CGP on roots comes within a fifth of the number of trips lost.",
        holds=abs(hire["estimated over true"] - 1) < 0.2,
        evidence=f"Its total is {hire['estimated over true']:.2f} times the truth, and "
        f"plain CGP's is {ratio['day hire', 'CGP']:.2f} times. Its {level:.0%} "
        f"intervals cover {hire['days covered']:.0%} of single days and "
        f"{hire['totals covered']:.0%} of the totals.",
    )
if ("short rides", "CGP on roots") in losses.index:
    rides = losses.loc["short rides", "CGP on roots"]
    report.say(
        "**With short rides it reports far more lost trips than there were.**",
        holds=rides["estimated over true"] > 1.5,
        evidence=f"Its total is {rides['estimated over true']:.1f} times the truth, "
        f"and its interval holds the truth at {rides['totals covered']:.0%} of the "
        "hubs.",
    )

# %% [markdown]
# Two cautions follow. First, the total rests on the model of the noise. An error there
# moves every day's estimate the same way, so it does not average out. The interval for
# the total therefore adds three variances:
#
# - chance, which is what the fitted model itself leaves open;
# - the squared changes in the total if the fitted level or spread of demand is wrong by
#   one standard error;
# - the square of 10% of the total, because the tail of demand is never quite normal. We
#   set that share from the bias at 100 other hubs of this simulator, drawn with other
#   seeds. Real demand may stray further.
#
# That allowance is not meant for plain CGP, so fit counts on the root scale.
#
# Second, **the daily model does not apply when bikes return during the day.** Its
# likelihood reads a label as "demand may have been anything above this count", whether
# the hub was empty for ten minutes or for ten hours. The factor in the table belongs to
# our simulated hubs. At real stations it can be much larger, so it cannot be used as a
# correction. There, `demand.lost_trips` counts the minutes for which a station was
# empty.
#
# ### Quiet hubs
#
# A small station has only a few trips a day, and such counts are far from normal. We
# shrink the day-hire hub and its fleet together.


# %%
def quiet_hub(mean, rng):
    hub = demand.simulate_hub(days, mean_demand=mean, fleet=round(1.4 * mean), rng=rng)
    return {name: loss_scores(fit(hub, name), hub) for name in ("CGP", "CGP on roots")}


quiet_runs = {}
for riders in (2, 5, 20):
    run = repeat(
        partial(quiet_hub, riders), seed=(seed, "quiet", riders), label="quiet"
    )
    quiet_runs[riders] = stacked(run)

# %% tags=["hide-input"]
quiet = pd.concat(quiet_runs, names=["riders a day", "model", "run"])
quiet = quiet.groupby(["riders a day", "model"]).mean()
quiet.insert(2, "estimated over true", quiet["estimated total"] / quiet["true total"])
caption = (
    f"Lost trips at quiet day-hire hubs, and how often the {level:.0%} intervals hold "
    "the truth."
)
formats = {name: formats[name] for name in quiet}
report.table("extra_quiet_hubs", quiet, caption, data=source, formats=formats)
for name, ratios in quiet["estimated over true"].groupby("model"):
    low, high = ratios.min(), ratios.max()
    report.say(f"The total of {name} is {low:.2f} to {high:.2f} times the truth.")

# %% tags=["hide-input"]
by_size = quiet["totals covered"].xs("CGP on roots", level="model")
at_full_size = losses["totals covered"].get(("day hire", "CGP on roots"), [])
covered = np.append(by_size, at_full_size)
report.say(
    f"Over all {len(covered) * repetitions} day-hire hubs, the {level:.0%} interval of "
    f"CGP on roots holds the total at {covered.mean():.0%}. At a single size of hub "
    f"the share is {covered.min():.0%} to {covered.max():.0%}."
)

# %% [markdown]
# ## When labels are wrong
#
# A broken bike left in the rack hides a stock-out, and a faulty sensor invents one. We
# spoil each kind of label in turn, at day-hire hubs, and refit CGP on roots. These hubs
# are drawn afresh, so the row without a fault differs from the tables above by chance.

# %%
FAULTS = [("none", 0.0), ("stock-outs missed", 0.1), ("stock-outs missed", 0.5)]
FAULTS += [("false alarms", 0.1), ("false alarms", 0.5)]


def with_wrong_labels(rng):
    hub = demand.simulate_hub(days, rng=rng, **KINDS["day hire"])
    actual = (hub["demand"] - hub["pickups"])[~held_out].sum()
    lot, results = rng.random(days), []
    for fault, share in FAULTS:
        at_risk = hub["censored"] == (fault == "stock-outs missed")
        labels = hub["censored"] ^ (at_risk & (lot < share))
        model = fit(hub.assign(censored=labels), "CGP on roots", ~held_out)
        scores = prediction_scores(model, features(hub, "CGP")[held_out], hub[held_out])
        total = model.total_lost_demand()["estimate"]
        results.append([scores["RMSE"], scores["bias"], total / actual])
    return np.array(results)


spoilt = repeat(with_wrong_labels, seed=(seed, "labels"), label="wrong labels")

# %% tags=["hide-input"]
index = pd.MultiIndex.from_tuples(FAULTS, names=["fault", "share of such days"])
columns = ["RMSE", "bias", "estimated over true loss"]
wrong = pd.DataFrame(spoilt.mean(axis=0), index, columns)
wrong.insert(1, "standard error", stats.sem(spoilt[..., 0]))
caption = (
    "CGP on roots with a share of the stock-out days unlabelled, or of the other days "
    "labelled."
)
day_hire = f"simulated, {repetitions} day-hire hubs"
report.table("extra_wrong_labels", wrong, caption, data=day_hire, formats=".2f")

# %% tags=["hide-input"]
none, missed, false = (wrong.iloc[row] for row in (0, 2, 4))
LOSS = "estimated over true loss"
report.say(
    "Missed stock-outs pull the fit and the loss down, and false alarms push both up.",
    holds=missed["bias"] < none["bias"] < false["bias"]
    and missed[LOSS] < none[LOSS] < false[LOSS],
    evidence=f"The loss is {none[LOSS]:.2f} times the truth with right labels, "
    f"{missed[LOSS]:.2f} with half missed, and {false[LOSS]:.2f} with half false.",
)

# %% [markdown]
# Each wrong label also adds or removes a whole day's loss, so the loss is more fragile
# than the forecast.
#
# ## Summary
#
# - A finite fleet censors the busy days, so leaving those days out biases a forecast.
# - A day's loss is the part of its predicted demand that lies above the record.
# - That estimate needs a stock-out to end the day's service. Where bikes return during
#   the day, the daily model does not apply.
# - Fit counts on the root scale, and check the labels.
# - The interval for a total must allow for errors that move all days the same way.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** Halve the day-hire fleet. What share of days is censored now, and does the
# estimated loss stay close?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Most days are now censored, so the height of demand is an extrapolation from a few
# quiet days. The total can then be far off, and its interval need not show that.
#
# </details>

# %% tags=["solution"]
small = demand.simulate_hub(days, fleet=35, rng=seed)
print(f"censored: {small['censored'].mean():.0%}")
print("true loss:", (small["demand"] - small["pickups"]).sum())
print(fit(small, "CGP on roots").total_lost_demand().round())

# %% [markdown] tags=["exercise"]
# **2.** How many bikes should the day-hire hub have on each weekday, to suffice on 95%
# of days?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The 0.95 quantile of a day's demand is the supply that suffices 95 times in 100. It
# varies with the season and the weather too, so each weekday has a range.
#
# </details>

# %% tags=["solution"]
hub = examples["day hire"]
quantiles = fit(hub, "CGP on roots").predict_quantiles(features(hub, "CGP"), [0.95])
needed = quantiles[0.95].groupby(hub.index.day_name())
print(needed.agg(["min", "median", "max"]).round())

# %% [markdown]
# ## What to read next
#
# - Cameron and Trivedi (2013) treat counts, censored ones included.
# - Greene (2011) derives the mean of a truncated normal, which is our expected loss.
# - [A whole city](05_whole_city.ipynb) counts the minutes for which a station is empty.
# - [Your own records](your_data.ipynb) estimates the lost trips in a file of yours.
