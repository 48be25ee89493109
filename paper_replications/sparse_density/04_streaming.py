# %% [markdown]
# # Following the density trip by trip
#
# **Can the density be kept up to date as each vehicle arrives?** Yes. One more trip
# changes the problem so little that the last solution is nearly the next, and an update
# equals a fresh fit of the same trips. We build the update by hand, follow a freeway as
# congestion sets in, and count the work that is saved.
#
# Paper: Jabari, Freris and Dilip, *Sparse Travel Time Estimation from Streaming Data*,
# Sections 6 and 7.5. The batch method is explained in [the second
# notebook](02_synthetic.ipynb). Running time: under a minute.
#
# Data: with `public_data`, parts of the paper's data, which the Next Generation
# Simulation (NGSIM) programme recorded on Interstate 80 (I-80). They are the lane for
# high-occupancy vehicles (HOV) from 4 PM, five main-line lanes for about ten minutes
# from 5 PM, and the on-ramp in all three periods. If you hold the full I-80 trajectory
# files, list them in `i80_files`. Without `public_data`, bundled Oregon travel times
# stand in.
#
# **You need** the Parzen estimate and the LASSO of [the second
# notebook](02_synthetic.ipynb). The change score also uses the normal distribution
# function and correlation.

# %% tags=["parameters"]
public_data = False  # NGSIM data in place of the bundled stand-ins
i80_files = []  # NGSIM I-80 trajectory files; if given, they are the streams
window = 100  # trips that the density describes
quiet_streams = 2  # simulated streams of 5,000 trips with no incident, of each kind
incidents = 10  # simulated incidents of each size
seed = 0  # of the random numbers

# %%
import copy
import time

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import signal, stats

from transportstats import data, density, montecarlo
from transportstats.compendium import Estimate, Report, colour

report = Report("sparse_density", notebook="04_streaming")
if window < 5 or quiet_streams < 1 or incidents < 1:
    raise ValueError(
        "window must be at least 5, and quiet_streams and incidents at least 1"
    )
parts = [data.read_travel_times(file) for file in i80_files]

# %% [markdown]
# ## One trip in, one trip out
#
# The Parzen estimate $\hat p$ of the last $W$ trips is a mean of $W$ kernels. Let
# $\Psi_T$ be the kernel of a trip of duration $T$, read on the grid. When a new trip
# arrives and the oldest leaves,
#
# $$\hat p \leftarrow \hat p + \frac{1}{W} \left(\Psi_{T_{\mathrm{new}}} - \Psi_{T_{\mathrm{old}}}\right).$$
#
# That is Eq. 61, and its cost does not depend on $W$. The LASSO (least squares with a
# penalty on the weights) is then solved again, starting from the previous weights. This
# is called a *warm start*. Here a window of five trips forgets a peak at 30 s, as five
# slow trips arrive.

# %%
small = density.Dictionary(locations=range(5, 100, 5), scales=[1, 2])
arrivals, W, w = [29, 31, 30, 28, 33, 58, 62, 60, 65, 57], 5, 0.002
psi = {trip: stats.norm.pdf(small.times, trip, 6) for trip in arrivals}

p_hat = np.mean([psi[trip] for trip in arrivals[:W]], axis=0)
theta = density.solve(small, p_hat, w).weights
history = [(p_hat, theta)]
for old, new in zip(arrivals, arrivals[W:], strict=False):
    p_hat = p_hat + (psi[new] - psi[old]) / W
    theta = density.solve(small, p_hat, w, start=theta).weights
    history.append((p_hat, theta))

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 3, figsize=(9, 4.2), sharex=True, sharey=True)
for k, (ax, (target, weights)) in enumerate(zip(axes.flat, history, strict=True)):
    ax.fill_between(small.times, target, color="0.85", label="Parzen estimate")
    ax.plot(small.times, small.matrix @ weights, color=colour(0), label="LASSO")
    ax.plot(
        arrivals[k : k + W],
        np.zeros(W),
        "o",
        color=colour("truth"),
        label="trips in the window",
    )
    ax.set_title(
        f"{arrivals[k + W - 1]} s in, {arrivals[k - 1]} s out" if k else "at first"
    )
    ax.set(xlabel="travel time (s)", ylabel="density (1/s)", xlim=(0, 90))
    ax.label_outer()
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
caption = "Five updates by hand. Each moves a fifth of the mass."
report.figure("extra_updates", fig, caption, data="ten made-up trips")

# %% [markdown]
# [`StreamingDensity`](../../src/transportstats/density/_stream/streaming_density.py) makes the same
# update, which stands in plain form in
# [`recursion.py`](../../src/transportstats/density/_paper/recursion.py). It also
# de-biases the weights, as the batch method does. Its result is that of a fresh fit of
# the last five trips.

# %%
options = {"dictionary": small, "method": "lasso", "bandwidth": 6, "penalty": w}
live = density.StreamingDensity(window=W, **options)
for trip in arrivals:
    live.update(trip)
fresh = density.SparseDensity(**options).fit(arrivals[-W:])

print("the same target as by hand:", np.allclose(live.target_, p_hat))
print("the same bumps as by hand:", np.array_equal(live.weights_ > 0, theta > 0))
print("the same weights as a fresh fit:", np.allclose(live.weights_, fresh.weights_))

# %% [markdown]
# ## The streams
#
# A trip enters a stream when it ends. We follow a long stream, and one that crosses
# three periods. The public data add the HOV lane, our only view of the freeway itself
# before the congestion. In the Oregon stand-in a "trip" is a 15-minute mean, and the
# periods are merely runs of 300 of them, so the paper's account of growing congestion
# need not hold there.

# %% tags=["hide-input"]
if i80_files:
    print(*(part.attrs["account"] for part in parts), sep="\n")
    periodic = pd.concat(parts)
    streams = {
        "main line": periodic[periodic["segment"] != "ramp"],
        "all vehicles": periodic,
    }
    SOURCE = LONG_SOURCE = PERIODIC_SOURCE = "NGSIM I-80, your trajectory files"
elif public_data:
    streams = {"main line": data.load("i80_lanes"), "on-ramp": data.load("i80_ramp")}
    LONG_SOURCE, PERIODIC_SOURCE = data.describe("i80_lanes"), data.describe("i80_ramp")
    streams["HOV lane"] = data.load("i80_hov")
    SOURCE = f"{data.describe('i80_hov')}; {LONG_SOURCE}; {PERIODIC_SOURCE}"
else:
    oregon = data.load("oregon_15min").groupby("segment")
    second = (
        oregon.get_group("1236980596")
        .head(900)
        .assign(period=np.repeat(["first", "second", "third"], 300))
    )
    streams = {
        "segment 448904123": oregon.get_group("448904123"),
        "segment 1236980596": second,
    }
    SOURCE = LONG_SOURCE = PERIODIC_SOURCE = data.describe("oregon_15min")

for name, trips in streams.items():
    ended = trips["time"] + pd.to_timedelta(trips["travel_time"], unit="s")
    streams[name] = trips.assign(ended=ended).sort_values(
        "ended", kind="stable", ignore_index=True
    )
    if len(trips) <= window:
        raise ValueError(
            f"window={window} leaves nothing to stream in the {len(trips)} trips of "
            f"{name}; lower it"
        )
LONG, PERIODIC, *EARLY = streams
SHOWN = [*EARLY, LONG, PERIODIC]

# %% [markdown]
# The dictionary is the paper's: locations of 1 to 300 s and scales of 1 to 5. The short
# Oregon links get half the step and a fifth of the scales. The bandwidth and the
# penalty come from a batch fit of the first window, and stay fixed.

# %%
step, unit = (1.0, 1.0) if public_data or i80_files else (0.5, 0.2)
dictionary = density.Dictionary(
    step * np.arange(1, 301), unit * np.arange(1, 6), step=step, size=600
)


def settings(times):
    paper = {"dictionary": dictionary, "method": "lasso", "scaled": True}
    first = density.SparseDensity(**paper).fit(times[:window])
    return paper | {"bandwidth": first.bandwidth_, "penalty": first.penalty_}


# %%
def follow(times, axis):
    """The density after each trip, from the first full window on."""
    live = density.StreamingDensity(window=window, **settings(times)).update(
        times[: window - 1]
    )
    return np.array([live.update(trip).pdf(axis) for trip in times[window - 1 :]])


def snapshot(times, seen):
    return density.StreamingDensity(window=window, **settings(times)).update(
        times[:seen]
    )


# %% tags=["hide-input"]
durations = {name: trips["travel_time"].to_numpy() for name, trips in streams.items()}
axes_of = {
    name: np.linspace(0, 1.1 * times.max(), 300) for name, times in durations.items()
}
period_ends = (
    streams[PERIODIC]
    .reset_index()
    .groupby("period", observed=True)["index"]
    .max()
    .sort_values()
    + 1
)


# %% tags=["hide-input"]
def by_the_clock(ax, ended):
    """Label an axis with clock times, and with dates too if it spans over a day."""
    is_long = ended.max() - ended.min() > pd.Timedelta(days=1)
    ax.xaxis.set_major_locator(mdates.AutoDateLocator(minticks=2, maxticks=6))
    ax.xaxis.set_major_formatter(
        mdates.DateFormatter("%d %b\n%H:%M" if is_long else "%H:%M")
    )
    ax.set_xlabel("clock time")


fig = plt.figure(figsize=(9, 2.5 * len(SHOWN)))
for row, letter, name in zip(fig.subfigures(len(SHOWN)), "abc", SHOWN, strict=False):
    curves = follow(durations[name], axes_of[name])
    full = streams[name].iloc[window - 1 :].reset_index(drop=True)
    # Each period gets a panel, because the recording pauses between them.
    periods = (
        full.groupby("period", observed=True) if "period" in full else [("", full)]
    )
    panels = row.subplots(1, len(periods), sharey=True, squeeze=False)[0]
    shades = {"vmin": 0, "vmax": np.quantile(curves, 0.998)}
    for ax, (_, part) in zip(panels, periods, strict=True):
        image = ax.pcolormesh(
            part["ended"], axes_of[name], curves[part.index].T, **shades
        )
        by_the_clock(ax, part["ended"])
    panels[0].set(title=f"({letter}) {name}", ylabel="travel time (s)")
    row.colorbar(image, ax=panels, label="density (1/s)", extend="max", pad=0.02)
caption = (
    f"The density of the last {window} trips, updated after each one. A stream that "
    "crosses periods has a panel for each."
)
report.figure("figure_12", fig, caption, data=SOURCE)

# %% [markdown]
# Each vertical slice is one density, and each bright ridge is a mode. Ridges can
# appear, drift and fade without anyone choosing their number. A picture starts once its
# window is full, and a new period starts with the last trips of the one before still in the
# window. Figure 13 shows single slices: one at the end of each period where a stream
# has several, and otherwise three that are evenly spaced.

# %% tags=["hide-input"]
moments = {
    name: np.linspace(window, durations[name].size, 5).astype(int)[1:4]
    for name in SHOWN
}
moments[PERIODIC] = period_ends.to_numpy()[:3]
fig, axes = plt.subplots(
    len(SHOWN), 3, figsize=(10, 2.5 * len(SHOWN)), sharex="row", sharey="row"
)
modes = {name: [] for name in SHOWN}
for row, name in zip(axes, SHOWN, strict=True):
    times = durations[name]
    for ax, seen in zip(row, moments[name], strict=False):
        live, axis = snapshot(times, seen), axes_of[name]
        modes[name].append(live.modes_)
        recent = density.parzen(times[:seen][-window:], axis, bandwidth=live.bandwidth_)
        ax.fill_between(
            axis, recent, color="0.85", label="Parzen estimate of the window"
        )
        ax.plot(axis, live.pdf(axis), color=colour(0), label="streamed fit")
        ax.plot(
            live.modes_,
            live.pdf(live.modes_),
            "o",
            color=colour("truth"),
            label="modes",
        )
        ax.set(
            title=f"{name}, {streams[name]['ended'][seen - 1]:%d %b %H:%M}",
            xlabel="travel time (s)",
        )
    row[0].set_ylabel("density (1/s)")
fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
report.figure("figure_13", fig, "Snapshots of the streams.", data=SOURCE)

# %% [markdown]
# The fit cannot be sharper than its narrowest bump, so it may round off a tight peak.
# We count a peak as a mode if it stands out by 5% of the highest one.
#
# ## Warm against cold
#
# We solve each window of the long stream twice, from the previous weights and from
# zero, and count the solver's steps.

# %%
times = durations[LONG][:1000]
options = settings(times)
steps, weights, gap = [], None, 0.0
live = density.StreamingDensity(window=window, **options).update(times[: window - 1])
for trip in times[window - 1 :]:
    target = live.update(trip).target_
    warm, cold = (
        density.solve(dictionary, target, live.penalty_, scaled=True, start=s)
        for s in (weights, None)
    )
    weights, gap = (
        warm.weights,
        max(gap, np.abs(dictionary.matrix @ (warm.weights - cold.weights)).max()),
    )
    steps.append([warm.steps, cold.steps])

# %% tags=["hide-input"]
steps = pd.DataFrame(steps[1:], columns=["warm start", "cold start"])
caption = "Steps of the active-set solver for each window."
usual = steps.agg(["mean", "median", "max"])
report.table("extra_warm_and_cold", usual, caption, data=LONG_SOURCE, formats=".1f")
report.say(
    "A warm start takes fewer steps than a cold one, and ends at the same density.",
    holds=steps["warm start"].mean() < steps["cold start"].mean() and gap < 1e-8,
)

# %% [markdown]
# The paper compares its stream with "the standard method", and does not say how much
# that method repeats for each window. It may only solve from zero, or it may also
# search for the penalty again, as a batch fit does. We count the steps of that search
# too, on ten windows, and then time all three.


# %%
def steps_of_a_search(trips):
    """The solver's steps along the path of Appendix E, down to the chosen penalty."""
    fit = density.SparseDensity(**options | {"penalty": None}).fit(trips)
    penalty = (fit.target_ @ dictionary.matrix * dictionary.scales).max()  # Eq. 76
    total, weights = 0, None
    while penalty > 1.01 * fit.penalty_:
        penalty *= 0.95
        found = density.solve(
            dictionary, fit.target_, penalty, scaled=True, start=weights
        )
        total, weights = total + found.steps, found.weights
    return total


windows = np.lib.stride_tricks.sliding_window_view(times, window)
ten_windows = windows[np.linspace(0, len(windows) - 1, 10).astype(int)]
searches = np.array([steps_of_a_search(trips) for trips in ten_windows])


# %% tags=["hide-input"]
def seconds_each(function, items):
    started = time.process_time()
    for item in items:
        function(item)
    return (time.process_time() - started) / len(items)


live = density.StreamingDensity(window=window, **options).update(times[:window])
streamed = seconds_each(lambda trip: live.update(trip).weights_, times[window:])
refitted = seconds_each(density.SparseDensity(**options).fit, ten_windows)
searched = seconds_each(
    density.SparseDensity(**options | {"penalty": None}).fit, ten_windows
)
report.say(
    f"A search for the penalty takes {searches.mean():.0f} steps on average. In this "
    f"run an update, with its de-biasing, took {1e3 * streamed:.2f} ms of processor "
    f"time. A fresh fit took {refitted / streamed:.0f} times as long with the penalty "
    f"given, and {searched / streamed:.0f} times as long with the search. A fresh fit "
    "also has to smooth the window from scratch."
)

# %% [markdown]
# ## Beyond the paper: a change score
#
# Section 6 suggests detecting incidents, and leaves it there. While nothing changes,
# the share $u$ of the fitted density that lies below a new trip is uniform between 0
# and 1, whatever the density's shape. Turn $u$ into a standard normal value $z$, limit
# it to $\pm 2.5$ so that one wild trip cannot raise an alarm, and keep Page's
# cumulative sum
#
# $$S \leftarrow \max\left(0, \; S + \frac{z - 1/2}{v}\right), \qquad v = \frac{1 + \rho}{1 - \rho}.$$
#
# Vehicles that follow each other have similar times. With $\rho$ the running
# correlation of neighbouring $z$, it takes about $v$ trips to say as much as one
# independent trip. And while $S$ is above 2, trips are ranked under the fit from before
# the rise, for up to 100 trips: otherwise the window would take a change for normal
# before the alarm went off.
#
# `change_score_` is this sum or, with a minus sign, its twin for faster trips,
# whichever is larger. An alarm goes off when its size passes a threshold. The sum stops
# at 20, so that it falls back soon after the fit has caught up. And $\rho$ stops at
# 0.9, so trips that are more alike than that raise alarms too easily. From here on the
# streams use the default settings.
#
# The score says that trips have changed, and a daily peak is a change too. To detect
# incidents on a real road, use [the alarm that knows the clock](06_time_of_day.ipynb).


# %%
def change_scores(times):
    live = density.StreamingDensity(window=window)
    return np.array([live.update(trip).change_score_ for trip in times])


# %% [markdown]
# Real trips carry no label that says when a change began, so we measure the alarm by
# simulation. Seven in ten simulated trips take about 60 s, and the others, stopped at a
# signal, about 100 s. We try independent trips, and streams in which each trip is
# correlated with the one before. An alarm is counted once, until the score has fallen
# back to under half the threshold.

# %% tags=["hide-input"]
THRESHOLDS, QUIET_TRIPS, BEFORE, AFTER = [4, 6, 8, 10, 12], 5000, 2 * window, 100
SIGNAL = "simulated trips past a signal"
KINDS = {"independent": 0, "correlation 0.5": 0.5, "correlation 0.8": 0.8}


def simulate(size, rng, correlation):
    z = signal.lfilter(
        [np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=size)
    )
    axis = np.linspace(20, 250, 2000)
    cdf = 0.7 * stats.lognorm.cdf(axis, 0.1, scale=60) + 0.3 * stats.lognorm.cdf(
        axis, 0.15, scale=100
    )
    return np.interp(stats.norm.cdf(z), cdf, axis)


def alarms(scores, threshold):
    clear = np.abs(scores)[
        (np.abs(scores) > threshold) | (np.abs(scores) < threshold / 2)
    ]
    return np.sum(np.diff(clear > threshold, prepend=0) == 1)


def quiet(rng):
    runs = [
        change_scores(simulate(QUIET_TRIPS, rng, correlation))
        for correlation in KINDS.values()
    ]
    return np.array(
        [[alarms(scores, threshold) for scores in runs] for threshold in THRESHOLDS]
    )


# %% tags=["hide-input"]
raised = montecarlo.repeat(
    quiet, quiet_streams, seed=(seed, "quiet"), chunk=2, label="quiet streams"
)
rates = 10_000 / QUIET_TRIPS * raised
summary = {
    "per 10,000 trips": rates.mean(axis=0),
    "standard error": np.array(
        [pd.DataFrame(runs).sem() for runs in rates.swapaxes(0, 1)]
    ),
}
rows = pd.Index(THRESHOLDS, name="threshold")
false_alarms = pd.DataFrame(
    {
        (kind, what): values[:, k]
        for k, kind in enumerate(KINDS)
        for what, values in summary.items()
    },
    rows,
)
caption = f"False alarms in {quiet_streams * QUIET_TRIPS:,} trips of each kind."
report.table("extra_false_alarms", false_alarms, caption, data=SIGNAL, formats=".1f")

# %% [markdown]
# In an incident, all trips suddenly become slower by some percentage. The *delay* is
# the number of trips until the score passes the threshold. The window adapts to the new
# times, so a small change may be missed for good.

# %% tags=["hide-input"]
SLOWDOWNS = [0.1, 0.25, 0.5]


def delays_in(times):
    """Thresholds by slowdowns; infinite if missed, NaN if an alarm was already on."""
    before, delays = density.StreamingDensity(window=window), []
    for trip in times[:BEFORE]:
        before.update(trip)
    for slowdown in SLOWDOWNS:
        live, slower = copy.deepcopy(before), (1 + slowdown) * times[BEFORE:]
        after = [live.update(trip).change_score_ for trip in slower]
        scores = np.array([before.change_score_, *after])
        passed = scores[:, None] > THRESHOLDS
        delays.append(
            np.where(
                passed[0],
                np.nan,
                np.where(passed.any(axis=0), passed.argmax(axis=0), np.inf),
            )
        )
    return np.transpose(delays)


def incident(rng):
    return np.vstack(
        [
            delays_in(simulate(BEFORE + AFTER, rng, correlation))
            for correlation in KINDS.values()
        ]
    )


# %% tags=["hide-input"]
rows = pd.MultiIndex.from_product([KINDS, THRESHOLDS], names=["trips", "threshold"])
delays = montecarlo.repeat(
    incident, incidents, seed=(seed, "incident"), chunk=10, label="incidents"
)
caught, ready = np.isfinite(delays), ~np.isnan(delays)
median = np.ma.median(np.ma.array(delays, mask=~caught), axis=0).filled(np.nan)
summary = {
    "caught (%)": 100
    * caught.sum(axis=0)
    / np.where(ready.any(axis=0), ready.sum(axis=0), np.nan),
    "median delay": median,
}
detection = pd.DataFrame(
    {
        (f"{s:.0%} slower", what): values[:, k]
        for k, s in enumerate(SLOWDOWNS)
        for what, values in summary.items()
    },
    rows,
)
caption = (
    f"Of {incidents} incidents, the share caught within {AFTER} trips, and the delay "
    "of those, in trips."
)
report.table("extra_detection", detection, caption, data=SIGNAL, formats=".0f")

# %% tags=["hide-input"]
for kind in KINDS:
    share, delay = detection.loc[(kind, 8), "25% slower"]
    report.say(
        f"**{kind.capitalize()}**, at a threshold of 8: "
        f"{false_alarms.loc[8, (kind, 'per 10,000 trips')]:.1f} false alarms in "
        f"10,000 trips. A slowdown of 25% is caught in {share:.0f}% of the runs"
        + (f", after a median of {delay:.0f} trips." if share else ".")
    )
report.say(
    "Real traffic also drifts over hours, which these streams do not, so check the "
    "threshold on a stretch known to be quiet. The delays leave out runs in which a "
    "false alarm was on when the incident began "
    f"({(~ready[:, :, 0]).sum(axis=0).max()} at most in any cell)."
)

# %% [markdown]
# ## Summary
#
# - A new trip adds one kernel to the Parzen estimate, and the oldest trip takes one
#   away.
# - The next solve starts from the last weights, which are close to its answer.
# - The result is exactly the batch fit of the window. A short window follows changes
#   quickly, and a long one is steadier.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** With `window=None` no trip ever leaves (Section 6.1). Check that this stream
# equals a batch fit of all trips.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The difference is rounding error. Eq. 57 updates a running mean of the kernels, so the
# target is that of all the trips. The LASSO is convex, so the warm start changes the
# route to its minimum and not the minimum itself.
#
# </details>

# %% tags=["solution"]
endless = density.StreamingDensity(window=None, **options).update(times)
batch = density.SparseDensity(**options).fit(times)
print(np.abs(endless.weights_ - batch.weights_).max())

# %% [markdown] tags=["exercise"]
# **2.** A vehicle breaks down and takes 2,000 s, far beyond the paper's grid. What
# becomes of it?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It raises a warning, is counted, and keeps its share of the mass in a component of its
# own until it leaves the window. With the default settings the grid grows instead.
#
# </details>

# %% tags=["solution"]
import warnings

live = snapshot(times, window)
with warnings.catch_warnings(record=True) as said:
    warnings.simplefilter("always")
    live.update(2000)
print(said[0].message, live.n_beyond_, live.components_.tail(1), sep="\n")

# %% [markdown]
# ## What to read next
#
# - [Does it predict unseen trips?](05_out_of_sample.ipynb) scores the density as a
#   forecast.
# - [The day as a moving density](06_time_of_day.ipynb) tells an incident from a peak.
# - [The shape of your travel times](your_data.ipynb) follows a file of your own through
#   the day.
# - Page (1954) introduces the cumulative sum behind the change score.

# %% [markdown]
# ## Audit
#
# ### Ours against the paper
#
# The paper describes two modes at 4:04 PM, three at 5:08 PM, and two again in the third
# period, for all of I-80. Our counts stand beside those unjudged, unless you gave the
# full files; then they are taken at the paper's times.

# %% tags=["hide-input"]
counts = [found.size for found in modes[PERIODIC]]
if i80_files:
    clock = streams[PERIODIC]["ended"].dt.strftime("%H:%M")
    for place, minute in enumerate(["16:04", "17:08"][: len(counts)]):
        if (clock == minute).any():
            counts[place] = snapshot(
                durations[PERIODIC], (clock <= minute).sum()
            ).modes_.size
periods = zip(("first", "second", "third"), counts, strict=False)
cells = {
    ("I-80 stream", f"modes in the {period} period"): count for period, count in periods
}
is_whole = bool(i80_files) and len(counts) == 3
lines = report.compare(
    "text", cells, other_data=not is_whole, note="Peaks of 5% prominence."
)
described = np.array([2, 3, 2])[: len(counts)]
verdict = report.claim(
    "The density on I-80 has two modes in the first period, three in the second and "
    "two in the third.",
    estimates=Estimate(
        "our count minus the paper's", counts - described, 0, above=-0.5, below=0.5
    ),
    evidence=(
        "The claim describes all lanes in all three periods, which takes the full "
        f"trajectory files. Our stream ({PERIODIC}) has {', '.join(map(str, counts))} "
        "modes."
    ),
    data=PERIODIC_SOURCE,
    own_experiment=is_whole,
    testable=is_whole,
)


# %% tags=["hide-input"]
def batch_error(values, batches=5):
    """The standard error of a mean, from runs of neighbours, which may be alike."""
    return stats.sem([batch.mean() for batch in np.array_split(values, batches)])


ends = moments[PERIODIC][[0, -1]]
levels = (np.arange(50) + 0.5) / 50
early, late = (snapshot(durations[PERIODIC], seen).ppf(levels) for seen in ends)
errors = [batch_error(durations[PERIODIC][:seen][-window:]) for seen in ends]
verdict = report.claim(
    "The streamed density shows travel times rising as congestion sets in.",
    estimates=Estimate(
        "the rise in seconds", np.mean(late - early), np.hypot(*errors), df=4, above=0
    ),
    evidence=(
        "From the end of the first period to the end of the last, the fitted median "
        f"goes from {np.median(early):.1f} s to {np.median(late):.1f} s. We average "
        "the rise over 50 quantiles."
    ),
    data=PERIODIC_SOURCE,
    testable=bool(public_data or i80_files) and ends[0] < ends[1],
)

# %% tags=["hide-input"]
batches = steps.groupby(np.arange(len(steps)) * 10 // len(steps)).mean()
savings = {
    "a cold start at the same penalty": batches["cold start"] / batches["warm start"],
    "a new search for the penalty": searches / batches["warm start"],
}
AFRESH = "the ratio of solver steps"
cold = savings["a cold start at the same penalty"]
verdict = report.claim(
    "A warm start reaches the same fit as a cold start, with less work.",
    estimates=[
        Estimate("the largest gap between the two densities", gap, 0, below=1e-8),
        Estimate(AFRESH, cold.mean(), cold.sem(), df=9, above=1),
    ],
    evidence="The standard error comes from ten runs of consecutive windows.",
    data=LONG_SOURCE,
)

# %% [markdown]
# The claim of speed can be judged on the paper's own experiment, because Section 7.5
# prints its run times: about 2.5 hours afresh, and just over 2.5 minutes streamed. Our
# two counts of solver steps stand beside them.

# %% tags=["hide-input"]
printed_times = Estimate(
    "the ratio of run times", 150 / 2.5, 0, above=100, reading="the paper's own timing"
)
ours = [
    Estimate(AFRESH, saving.mean(), saving.sem(), df=9, above=100, reading=reading)
    for reading, saving in savings.items()
]
verdict = report.claim(
    "Streaming is several orders of magnitude faster than fitting each window afresh.",
    estimates=[printed_times, *ours],
    evidence=(
        "We take this to mean 100 times or more. The paper does not say what its "
        "fresh fit repeats, and our solver is not its own."
    ),
    data=f"the paper's printed run times; {LONG_SOURCE}",
    own_experiment=True,
)
