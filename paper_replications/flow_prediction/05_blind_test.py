# %% [markdown]
# # Does our forecaster win on roads that it has never seen?
#
# In most test periods of [the previous notebook](04_elsewhere.ipynb)'s record, our
# `CalendarPredictor` beats the paper's mixture. But we designed it while looking at
# most of those roads, and a designer can fit a method to the test without meaning to.
# Here it meets two other records and four rivals, under rules that we wrote down before
# we saw a score. Then it stands beside published figures for a metro. In our record it
# wins the blind test, and two of the three contests.
#
# **Paper.** This notebook goes beyond J.-M. Chiou (2012), Dynamical functional
# prediction and classification, with application to traffic flow prediction, *Annals of
# Applied Statistics* 6(4), 1588–1614. It judges none of that paper's claims.
#
# **Data.** `scats` holds a month of counts from the signals of Boroondara, Melbourne,
# which run the Sydney Coordinated Adaptive Traffic System (SCATS). `i94` holds hourly
# counts on Interstate 94 in Minnesota, and `hangzhou` the entries to 80 metro stations.
# The default run uses two bundled Oregon detectors in their place. It shows how the
# test works, but it is not blind, because those were in view during the design.
#
# **You need** [the previous notebook](04_elsewhere.ipynb), and enough Python to read a
# class with two methods.
#
# **Running time.** It takes seconds by default, and four minutes on the public data.

# %% tags=["parameters"]
dataset = ["oregon_counts"]  # any of "oregon_counts", "scats", "i94"
benchmark = "oregon_counts"  # for the published contests: "hangzhou", or this stand-in
seed = 0  # of the boosting

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from statsmodels.tsa.seasonal import MSTL

from transportstats import data, flow, montecarlo
from transportstats.compendium import Report, colour

report = Report("flow_prediction", notebook="05_blind_test")
if not dataset or not set(dataset) <= {"oregon_counts", "scats", "i94"}:
    raise ValueError(f"dataset={dataset!r} must name some of oregon_counts, scats, i94")
if benchmark not in ("oregon_counts", "hangzhou"):
    raise ValueError(f"benchmark={benchmark!r} must be oregon_counts or hangzhou")
dataset = list(dict.fromkeys(dataset))
source = "; ".join(map(data.describe, dataset))


# %% tags=["hide-input"]
def detectors_of(name):
    """A data set as a dict of curves."""
    if name == "oregon_counts":
        busiest = data.load(name).mean().nlargest(2).index
        path = data.bundled_path(name)
        return {each: data.read_counts(path, detector=each) for each in busiest}
    table = data.load(name)
    if "detector" not in table.index.names:
        return {name: table}
    return {each: table.loc[each] for each in table.index.unique("detector")}


# %% [markdown]
# ## The rules
#
# 1. Each forecaster is fitted once to the training days of one detector. None is told
#    the holidays, and none has been trained on anything else.
# 2. A month's record is split after its 21st day. A detector takes part if it has at
#    least 15 training days and 5 test days. On I-94, every fortnight from 2017 on is a
#    test, after the 70 days before it. The earlier years have long gaps.
# 3. There are three tasks. *Day ahead* is the whole day, forecast at midnight. *Rest of
#    day* and *next hour* are forecast at 08:00, 12:00, 16:00 and 20:00.
# 4. The score is the mean square error over every reading as it was published, faults
#    included. We divide it by the weekday mean's, so that each detector or fortnight
#    counts alike, and take the geometric mean of these ratios.


# %%
def splits_of(name):
    """Pairs of training days and test days."""
    for curves in detectors_of(name).values():
        if name == "i94":
            first = curves.index.searchsorted("2017-01-01")
            for split in range(first, len(curves) - 13, 14):
                yield curves[split - 70 : split], curves[split : split + 14]
        else:
            early = curves.index < curves.index[0] + pd.Timedelta(days=21)
            if early.sum() >= 15 and (~early).sum() >= 5:
                yield curves[early], curves[~early]


# %% [markdown]
# ## The rivals, by hand
#
# Two rivals are in the library: the weekday mean, and that mean with a ridge regression
# on the day so far. We build the other two here. Both ask how far today has been from
# what was expected: in the last slot, in the last hour, and since midnight.


# %%
def recent_means(departures, per_hour):
    """Three summaries of each day's departures so far. A gap counts as none."""
    known = np.nan_to_num(departures)
    if known.shape[1] == 0:
        return np.zeros((len(known), 3))
    parts = known[:, -1:], known[:, -per_hour:], known
    return np.column_stack([part.mean(axis=1) for part in parts])


# %% [markdown]
# **Gradient boosting** adds up many small decision trees, each fitted to the errors of
# those before it. It learns a reading's departure from the mean of the *other* training
# days of its weekday. If a day counted toward its own mean, the departures would look
# smaller in training than they are in use. We keep scikit-learn's default settings.


# %%
class Boosting:
    def fit(self, curves):
        self.weekday = flow.WeekdayPredictor().fit(curves)
        same = curves.groupby(curves.index.day_of_week)
        others = same.transform("count") - 1
        usual = (same.transform("sum") - curves) / others.where(others > 0)
        stops = [hour * curves.shape[1] // 24 for hour in (0, 8, 12, 16, 20)]
        x = np.vstack([self.features(curves.iloc[:, :s], usual) for s in stops])
        y = np.concatenate([np.ravel((curves - usual).iloc[:, s:]) for s in stops])
        self.trees = HistGradientBoostingRegressor(random_state=seed)
        self.trees.fit(x[~np.isnan(y)], y[~np.isnan(y)])
        return self

    def predict(self, so_far):
        usual = self.weekday.predict(so_far.iloc[:, :0])
        departures = self.trees.predict(self.features(so_far, usual))
        return usual.iloc[:, so_far.shape[1] :] + departures.reshape(len(so_far), -1)

    def features(self, so_far, usual):
        """A row for each day and each slot to come."""
        usual, stop = usual.to_numpy(), so_far.shape[1]
        recent = recent_means(so_far - usual[:, :stop], usual.shape[1] // 24)
        day, ahead = np.indices(usual[:, stop:].shape).reshape(2, -1)
        weekday, slot = so_far.index.day_of_week[day], stop + ahead
        return np.column_stack([weekday, slot, ahead, usual[day, slot], recent[day]])


# %% [markdown]
# **MSTL**, multiple seasonal-trend decomposition using local regression, splits the
# series into a trend, a daily cycle, a weekly cycle and a remainder. We take it from
# statsmodels. The forecast repeats the last week's cycles at that week's level. It adds
# the last hour's departure, times a slope for each lead that the training days give.


# %%
class Decomposition:
    def fit(self, curves):
        days = curves.asfreq("D")
        usual = flow.WeekdayPredictor().fit(curves).predict(days.iloc[:, :0])
        series, size = np.ravel(days.fillna(usual)), days.shape[1]
        options = {"seasonal_deg": 0, "trend_jump": 4, "low_pass_jump": 4}
        parts = MSTL(series, periods=(size, 7 * size), stl_kwargs=options).fit()
        cycles = parts.seasonal.sum(axis=1).reshape(days.shape)[-7:]
        level = parts.trend[-7 * size :].mean()
        self.week = pd.DataFrame(cycles + level, days.index.day_of_week[-7:])
        rest = pd.Series(parts.trend + parts.resid)
        hour = rest.rolling(size // 24).mean()
        leads = range(1, size + 1)
        self.slopes = np.array([hour.cov(rest.shift(-k)) for k in leads]) / hour.var()
        return self

    def predict(self, so_far):
        usual = self.week.loc[so_far.index.day_of_week].to_numpy()
        stop, size = so_far.shape[1], usual.shape[1]
        hour = recent_means(so_far - usual[:, :stop], size // 24)[:, [1]]
        return usual[:, stop:] + hour * self.slopes[: size - stop]


# %% [markdown]
# ## The blind test
#
# We ran this test once, and only then went on to change the forecaster. No constant in
# it was chosen on these records, before or since. Some earlier trials had used them,
# on holidays and gaps, but had changed nothing in it. Three things have changed since:
#
# - It now sets aside readings of the day so far that look like faults. `screen=False`
#   turns that off, and gives the forecaster that took the test. Both versions run here.
# - It tells minor holidays from major ones. That plays no part without a list of them.
# - Zeros on half of a weekday's days now count as an outage, if its other days are
#   busy. This rule also serves the weekday mean.


# %%
def contestants():
    return {
        "Weekday mean": flow.WeekdayPredictor(),
        "Weekday + ridge": flow.WeekdayPredictor(ridge=True),
        "Gradient boosting": Boosting(),
        "MSTL": Decomposition(),
        "Calendar, blind": flow.CalendarPredictor(screen=False),
        "Calendar, screened": flow.CalendarPredictor(),
    }


def mean_squares(model, test):
    """The three tasks' errors."""
    per_hour, squares = test.shape[1] // 24, []
    for stop in per_hour * np.array([0, 8, 12, 16, 20]):
        forecast = np.maximum(np.asarray(model.predict(test.iloc[:, :stop])), 0)
        squares.append((forecast - test.iloc[:, stop:].to_numpy()) ** 2)
    return {
        "day ahead": np.nanmean(squares[0]),
        "rest of day": np.mean([np.nanmean(each) for each in squares[1:]]),
        "next hour": np.nanmean([each[:, :per_hour] for each in squares[1:]]),
    }


# %%
def contest(split):
    train, test = split
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # on outages
        fitted = {name: model.fit(train) for name, model in contestants().items()}
        errors = {name: mean_squares(model, test) for name, model in fitted.items()}
    return pd.DataFrame(errors)


errors = {}
for name in dataset:
    results = montecarlo.each(contest, splits_of(name), label=name)
    errors[name] = pd.concat(dict(enumerate(results)))
errors = pd.concat(errors, names=["data", "split", "task"])
ratios = errors.div(errors["Weekday mean"], axis=0).drop(columns="Weekday mean")
typical = np.exp(np.log(ratios).groupby(["data", "task"], sort=False).mean())

# %% tags=["hide-input"]
rivals = errors.drop(columns=["Calendar, blind", "Calendar, screened"])
best = np.log(rivals).groupby(["data", "task"], sort=False).mean().idxmin(axis=1)
table = typical.assign(**{"tests": 0, "won against the best rival": 0})
for (name, task), rival in best.items():
    own = errors.xs((name, task), level=["data", "task"])
    wins = (own["Calendar, blind"] < own[rival]).sum()
    table.loc[(name, task), ["tests", "won against the best rival"]] = len(own), wins
caption = (
    "Mean square error relative to the weekday mean's, so smaller is better. A test is "
    "a detector or a fortnight, and the wins are those of the blind forecaster."
)
report.table("extra_blind_test", table, caption, data=source, formats=".3f")

# %% tags=["hide-input"]
lead = 1 - typical["Calendar, blind"] / typical.iloc[:, :3].min(axis=1).clip(upper=1)
change = typical["Calendar, screened"] / typical["Calendar, blind"] - 1
report.say(
    "The blind forecaster has the least error in every task.",
    holds=(lead > 0).all(),
    evidence=f"It leads in {(lead > 0).sum()} of these {len(lead)} lines, with "
    f"{1 - lead.max():.2f} to {1 - lead.min():.2f} times the best rival's error.",
)
report.say(
    f"Screening for faults changes its error by {change.min():+.1%} to "
    f"{change.max():+.1%}. That is the price of doubting a real jam, less the gain "
    "from the faults that these records hold."
)
# The scores of the one blind run, at commit 88eb340, in the order of the tasks.
FIRST_RUN = {"scats": [0.8549, 0.8767, 0.8529], "i94": [0.8082, 0.6669, 0.2339]}
for name in sorted(FIRST_RUN.keys() & set(dataset)):
    moved = np.abs(typical.loc[name, "Calendar, blind"] - FIRST_RUN[name]).max()
    scores = ", ".join(f"{score:.3f}" for score in FIRST_RUN[name])
    report.say(
        f"On `{name}` the first run, before any change, gave {scores}. The column "
        f"*Calendar, blind* differs from these by at most {moved:.4f}."
    )

# %% tags=["hide-input"]
shades = [colour(key) for key in ("data", 2, 6, 5)]
layout = {"sharey": True, "squeeze": False, "figsize": (9, 2.3 * len(dataset))}
fig, axes = plt.subplots(len(dataset), 3, **layout)
for ax, (name, task) in zip(axes.flat, typical.index, strict=True):
    own = ratios.xs((name, task), level=["data", "task"]).iloc[:, :4]
    spread = np.linspace(-0.25, 0.25, len(own))
    for row, column in enumerate(own):
        ax.plot(np.log2(own[column]), row + spread, ".", color=shades[row], alpha=0.6)
    ax.axvline(0, color=colour("truth"), linewidth=0.8)
    ax.xaxis.set_major_locator(plt.MaxNLocator(5))
    ax.xaxis.set_major_formatter(lambda power, _: f"{2**power:.2g}")
    ax.set(title=f"{name}, {task}", yticks=range(4), yticklabels=own.columns)
axes[0, 0].invert_yaxis()
fig.supxlabel("Mean square error relative to the weekday mean's (log scale)", size=9.5)
caption = "Each dot is one test. A dot left of the line beats the weekday mean."
report.figure("extra_blind_test_ratios", fig, caption, data=source)

# %% [markdown]
# The dots are not independent. The SCATS detectors share their ten test days, and
# neighbouring fortnights share training days. So the counts of wins show how steady
# the lead is, but they are no test of significance. The rivals are untuned, and a
# boosting model that learned from all detectors at once might do better.
#
# ## Beside published figures
#
# Xinyu Chen's [transdim](https://github.com/xinychen/transdim) notebooks give figures
# for two methods on the Hangzhou metro. Bayesian temporal matrix factorisation (BTMF;
# Chen and Sun, 2022) forecasts. Low-rank tensor completion with a truncated nuclear
# norm (LRTC-TNN; Chen, Yang and Sun, 2020) fills gaps. Both learn from all stations at
# once, whereas ours sees one station at a time. We follow their protocol:
#
# - **Forecast.** The last seven days are forecast six slots at a time.
# - **Readings missing.** Each reading is hidden with probability 0.3.
# - **Days missing.** Each day of each station is hidden with probability 0.3.
#
# Their seed and generator give us the same hidden readings. A zero counts as missing,
# and is not scored. The scores are the mean absolute percentage error (MAPE) and the
# root mean square error (RMSE). The gaps are filled by `fill_gaps`, which [the next
# notebook](06_network.ipynb) explains.

# %%
stations = list(detectors_of(benchmark).values())
days, slots = stations[0].shape
hidden_readings = np.random.RandomState(1000).rand(len(stations), slots, days) < 0.3
hidden_days = np.random.RandomState(1000).rand(len(stations), 1, days) < 0.3


def six_at_a_time(model, curves):
    model.fit(curves[:-7])
    blocks = [model.predict(curves.iloc[-7:, :stop]) for stop in range(0, slots, 6)]
    return pd.concat([block.iloc[:, :6] for block in blocks], axis=1)


def weekday_mean(gappy):
    return flow.WeekdayPredictor().fit(gappy).predict(gappy.iloc[:, :0])


# %%
def estimates(number):
    """For each contest and method, one station's scored readings and our estimates."""
    curves, found = stations[number], {}
    truth = curves.where(curves > 0)
    masks = {"readings missing": hidden_readings, "days missing": hidden_days}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for name in ("Weekday mean", "Calendar, blind", "Calendar, screened"):
            found["forecast", name] = six_at_a_time(contestants()[name], curves)
        for task, mask in masks.items():
            hidden = np.broadcast_to(mask[number].T, curves.shape)
            for name, fill in (
                ("Weekday mean", weekday_mean),
                ("fill_gaps", flow.fill_gaps),
            ):
                found[task, name] = fill(truth.mask(hidden)).where(hidden)
    pairs = {key: {"true": truth.stack(), "ours": found[key].stack()} for key in found}
    return pd.concat({key: pd.DataFrame(pairs[key]).dropna() for key in pairs})


scored = pd.concat(montecarlo.each(estimates, range(len(stations)), label="stations"))
misses = (scored["ours"] - scored["true"]).abs()
parts = pd.DataFrame({"MAPE (%)": 100 * misses / scored["true"], "RMSE": misses**2})
scores = parts.groupby(level=[0, 1], sort=False).mean()
scores["RMSE"] **= 0.5

# %% tags=["hide-input"]
PUBLISHED = {  # predictor/BTMF.ipynb at 2bff15e, and imputer/LRTC-TNN.ipynb at 0610170
    ("forecast", "BTMF, published"): (27.53, 44.75),
    ("readings missing", "LRTC-TNN, published"): (18.63, 24.95),
    ("days missing", "LRTC-TNN, published"): (19.39, 47.60),
}
if benchmark == "hangzhou":
    scores = pd.concat([scores, pd.DataFrame(PUBLISHED, scores.columns).T])
scores = scores.loc[[task for task, _ in PUBLISHED]].rename_axis(["contest", "method"])
caption = "The three contests. The RMSE is in counts per slot, and smaller is better."
named = data.describe(benchmark)
report.table("extra_published_contests", scores, caption, data=named, formats=".1f")

# %% tags=["hide-input"]
if benchmark == "hangzhou":
    for task, rival in PUBLISHED:
        ours = scores.loc[
            task, "Calendar, blind" if task == "forecast" else "fill_gaps"
        ]
        won = ours < scores.loc[task, rival]
        outcome = ["**lose**", "**win**"]
        report.say(
            f"In the contest *{task}* we {outcome[int(won['MAPE (%)'])]} on MAPE and "
            f"{outcome[int(won['RMSE'])]} on RMSE."
        )
    squares = parts.sort_index().loc[("days missing", "fill_gaps"), "RMSE"]
    by_date = squares.groupby(level=0).sum() / squares.sum()
    report.say(
        f"With days missing, {by_date.max():.0%} of our squared error falls on "
        f"{by_date.idxmax():%d %B %Y}. A station's other days say little about such a "
        "date, but the other stations do. The BTMF figures are for ten factors. A "
        "later version of that notebook is reported to reach 27.7% and 37.5, which we "
        "could not confirm."
    )
else:
    report.say("The published figures are shown only with `benchmark = 'hangzhou'`.")

# %% [markdown]
# ## Summary
#
# - A method's score on the data that shaped it is too kind. Fix the rules, run the test
#   once on other data, and keep the figures.
# - If the method changes later, keep a way to run the version that took the test.
# - Dividing by a plain rival's error lets busy and quiet roads be averaged.
# - A published figure can be compared only under its own protocol, down to which
#   readings are scored.
# - One detector's past cannot show that a missing day was unusual. Its neighbours can.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** Add the simplest rival of all, which repeats the last training day of the same
# weekday. How does it compare with the weekday mean?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A weekday mean that is fitted to the last seven days is that rival. One day's noise is
# then in the forecast as well as in the reading. If noise were all, the error would be
# twice the noise's variance, against $1 + 1/n$ times for a mean of $n$ days.
#
# </details>

# %% tags=["solution"]
train, test = next(splits_of(dataset[0]))
for name, used in {"last week": train[-7:], "all weeks": train}.items():
    found = mean_squares(flow.WeekdayPredictor().fit(used), test)
    print(name, round(found["day ahead"]))

# %% [markdown] tags=["exercise"]
# **2.** Which readings decide the MAPE, and which decide the RMSE?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Small counts decide the MAPE, because a miss of two is 100% of a count of two. Large
# counts decide the RMSE. So two methods can each win one score, and the choice of score
# should follow from the use of the forecast.
#
# </details>

# %% tags=["solution"]
is_small = (scored["true"] < scored["true"].median()).to_numpy()
print("The smaller half's share of each score:")
print((parts[is_small].sum() / parts.sum()).round(2).to_string())

# %% [markdown]
# ## What to read next
#
# - Hastie et al. (2009) explain gradient boosting, and why a test set must be kept out
#   of a method's design.
# - Hyndman and Athanasopoulos (2021) cover seasonal decomposition, and the merits of
#   each measure of error.
# - [The next notebook](06_network.ipynb) puts the forecaster to work on a network with
#   broken detectors. [The article](README.md) gathers the verdicts.
