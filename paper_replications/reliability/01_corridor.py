# %% [markdown]
# # How sure is a buffer index?
#
# An agency reports that a corridor's buffer index is 0.62: to be on time 19 days in 20,
# allow 62% more than the average trip. Next quarter it is 0.68. Has the road got worse,
# or did the detectors just catch other trips?
#
# A reliability metric is computed from a sample, so it needs an error bar. We build one
# by hand in two ways, from calculus and by resampling, and then put it on a real road.
# The error bar is larger than most people expect: by the formula below, a hundred trips
# on a typical road fix a buffer index only to about ±0.2.
#
# - **Paper.** A. Unnikrishnan, S. Kochar and M. Figliozzi (2022), *Statistical
#   Inference for Multimodal Travel Time Reliability*, report NITC-RR-1403 of the
#   National Institute for Transportation and Communities, Portland. This notebook
#   covers chapter 2 and the start of chapter 3.
# - **Data.** The report's Bluetooth trips from Portland are not public, so other roads
#   stand in. The parameters choose them, and every figure names its data.
# - **You need** means, quantiles, densities, covariance, the central limit theorem,
#   partial derivatives, and the product of a matrix and a vector. The
#   [glossary](../../docs/glossary.md) explains the traffic terms.
# - **Running time.** It takes a few seconds. The lesson for one class is the first three
#   sections, and the rest applies it.

# %% tags=["parameters"]
dataset = "oregon_15min"  # the trips to study, or "tollgate", which is downloaded
segment = ""  # the route to study; empty for the one with most trips
corridor = ""  # "aarhus" downloads a real corridor for Figure 3-1; empty for a sketch
window = 120  # minutes in a window of the outlier rule; the report's 15 suits trips
hours = [6, 19]  # the part of the day to keep, as in the report; may span midnight
resamples = 1000  # for each bootstrap interval on the real road
samples = 2000  # simulated surveys that check the formulas
seed = 0  # of all random numbers

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from transportstats import data, montecarlo, reliability
from transportstats.compendium import Report, colour, text

report = Report("reliability", notebook="01_corridor")
if dataset not in ("oregon_15min", "tollgate", "aarhus"):
    raise ValueError("dataset must be 'oregon_15min', 'tollgate' or 'aarhus'")
if corridor not in ("", "aarhus"):
    raise ValueError(f"corridor={corridor!r} is unknown; use 'aarhus' or leave it out")
if len(hours) != 2 or not set(hours) <= set(range(25)):
    raise ValueError("hours must be two whole hours from 0 to 24, such as [22, 5]")
if window <= 0 or resamples < 50 or samples < 2:
    raise ValueError("we need window > 0, resamples ≥ 50 and samples ≥ 2")

# %% tags=["hide-input"]
everything, source = data.load(dataset), data.describe(dataset)
sizes = everything.groupby("segment").size()
route = str(segment) or sizes.idxmax()
if route not in sizes.index:
    choices = ", ".join(sizes.index)
    raise ValueError(f"segment={segment!r} is not in {dataset}; choose from {choices}")

on_route = everything[everything["segment"] == route]
hour = on_route["time"].dt.hour
in_hours = on_route[(hour - hours[0]) % 24 < ((hours[1] - hours[0]) % 24 or 24)]
if len(in_hours) < 50:
    raise ValueError(
        f"hours={hours} leaves only {len(in_hours)} of the route's trips, which begin "
        f"from {hour.min()}:00 to {hour.max()}:59; widen it, or choose another dataset"
    )

# %% [markdown]
# ## Three metrics
#
# Write $\mu$ for the mean travel time and $\zeta_p$ for the *quantile* at $p$: the time
# that a share $p$ of trips do not exceed. So $\zeta_{0.5}$ is the median, and
# $\zeta_{0.95}$ is the 95th percentile. The report studies three metrics. Each is
# written $\beta$, has no unit, and is lower on a more reliable road.
#
# | Metric | Definition | What it means |
# |---|---|---|
# | buffer index | $\zeta_{0.95}/\mu - 1$ | the margin to add to the average trip |
# | modified buffer index | $\zeta_{0.95}/\zeta_{0.5} - 1$ | the margin to add to the median trip |
# | relative width | $(\zeta_{0.9} - \zeta_{0.1})/\zeta_{0.5}$ | the spread of the middle 80% of trips |
#
# Start with a road whose truth we know: the *lognormal* distribution that the report
# fitted in Portland. Lognormal means that the logarithm of travel time is normal. In
# SciPy, `ppf` gives a distribution's quantiles, and `rvs` draws from it.
#
# We time 100 trips, and then do it again, five times in all. A sample's quantile
# usually falls between two trips, and `"median_unbiased"` names the rule that places
# it, so that it is too high about as often as too low.

# %%
road = stats.lognorm(0.3245, scale=np.exp(6.7034))  # travel times in seconds
p = 0.95
truth = road.ppf(p) / road.mean() - 1


def buffer_index(times):
    """The metric of one sample, or of each row of a table of samples."""
    slow_trip = np.quantile(times, p, axis=-1, method="median_unbiased")
    return slow_trip / np.mean(times, axis=-1) - 1


surveys = road.rvs((5, 100), random_state=np.random.default_rng(seed))
print(f"True buffer index: {truth:.2f}")
print("Five surveys:", buffer_index(surveys).round(2))

# %% [markdown]
# The road never changed, and yet each survey gives another answer. The standard
# deviation of these answers is called the *standard error*, or se. We would like to
# know it without repeating the survey.
#
# ## An error bar from calculus
#
# A hat marks an estimate from $n$ trips. The estimate $\hat\beta$ varies because
# $\hat\zeta_p$ and $\hat\mu$ do. For large $n$ those two are *jointly normal*, which
# means that any weighted sum of them is normal (the report's Theorem 1). They have
#
# $$n \mathrm{Var}\hat\zeta_p = \frac{p(1-p)}{f(\zeta_p)^2}, \qquad
#   n \mathrm{Var}\hat\mu = \sigma^2, \qquad
#   n \mathrm{Cov}(\hat\zeta_p, \hat\mu) = \frac{\tau_p}{f(\zeta_p)}.$$
#
# Here $f$ is the density of travel times, and $\sigma^2$ is their variance. Note the
# $f$ below the line: where trips are sparse, as in the tail, a quantile is hard to pin
# down. A survey that catches many slow trips overstates both the quantile and the mean,
# and $\tau_p = p\mu - \int_{-\infty}^{\zeta_p} x f(x)\,dx$ measures how much the two
# move together. In the code, `road.expect(ub=zeta)` is that integral.
#
# The *delta method* treats $\beta = \zeta_p/\mu - 1$ as a straight line for small
# errors. Its slopes are the partial derivatives $g_1 = 1/\mu$ and
# $g_2 = -\zeta_p/\mu^2$. The error in $\hat\beta$ is about $g_1$ times the error in
# $\hat\zeta_p$, plus $g_2$ times the error in $\hat\mu$. That is a weighted sum, so
# $\hat\beta$ is nearly normal too (Theorem 3), with
#
# $$\mathrm{Var}\hat\beta = g_1^2\, \mathrm{Var}\hat\zeta_p +
# g_2^2\, \mathrm{Var}\hat\mu + 2 g_1 g_2\, \mathrm{Cov}(\hat\zeta_p, \hat\mu).$$
#
# Matrices say this more briefly. Call $g = (g_1, g_2)$ the *gradient*. Put the three
# terms of Theorem 1 in a 2 by 2 matrix $\Sigma$, with the variances on its diagonal and
# the covariance off it. Then
#
# $$\mathrm{se} = \sqrt{g^\top \Sigma\, g / n}.$$

# %%
n = 1000
zeta, mu = road.ppf(p), road.mean()
f = road.pdf(zeta)
tau = p * mu - road.expect(ub=zeta)

gradient = np.array([1 / mu, -zeta / mu**2])
covariance = np.array([[p * (1 - p) / f**2, tau / f], [tau / f, road.var()]])
se = np.sqrt(gradient @ covariance @ gradient / n)
print(f"Standard error for {n:,} trips: {se:.4f}")

# %% [markdown]
# On an invented road we can check the formula, by really repeating the survey.
# `montecarlo.repeat` is a loop: it calls `survey` once for each of the `samples`, with
# fresh random numbers, and collects the answers.


# %%
def survey(rng):
    times = road.rvs(n, random_state=rng)
    median, high = np.quantile(times, [0.5, p], method="median_unbiased")
    return {"buffer_index": buffer_index(times), "median": median, "quantile": high}


simulated = montecarlo.repeat(
    survey, samples, seed=(seed, "survey"), chunk=1000, label="surveys"
)

# %% tags=["hide-input"]
estimates = simulated["buffer_index"]
grid = truth + se * np.linspace(-4, 4, 200)
figure, ax = plt.subplots(figsize=(7, 3.2))
ax.hist(estimates, 40, density=True, color=colour("data"), label=f"{samples:,} surveys")
ax.plot(grid, stats.norm.pdf(grid, truth, se), label="delta method")
ax.axvline(truth, color=colour("truth"), linewidth=1, label="true value")
ax.set(xlabel=f"buffer index of {n:,} trips", ylabel="density")
ax.legend()
caption = (
    f"The formula gives a standard error of {se:.4f}, and the surveys give "
    f"{estimates.std():.4f}."
)
report.figure("extra_delta_method", figure, caption, data="simulated, lognormal")
report.say(
    "The formula and the surveys agree, within the noise of the simulation.",
    holds=abs(estimates.std() / se - 1) < 3 / np.sqrt(2 * samples),
)

# %% [markdown]
# The curve was not fitted to the histogram: it comes from the formula alone. Under it,
# $\hat\beta \pm 1.96\,\mathrm{se}$ contains the truth in 95% of surveys,
# which is what a *95% confidence interval* means. The report calls it the *asymptotic*
# interval, because the formula becomes exact as $n$ grows. The other two metrics differ
# only in their ingredients and their gradient (Theorems 4 and 5).
#
# ### From one sample
#
# On a real road, every ingredient must come from the sample. The hard one is
# $1/f(\zeta_p)$, the *sparsity*. Sort the trips: where the density is $f$, neighbours
# lie about $1/(nf)$ apart. So the sparsity is $n$ times the average gap near the
# quantile, and we add up the gaps with weights that sum to about $n$.
#
# The weights follow a parabola, named after Epanechnikov, and fall to zero at a
# distance called the *bandwidth*. It is a share of the trips: a bandwidth of 0.03 uses
# the gaps from the 92nd percentile to the 98th. The report chooses it by a rule of
# Prendergast and Staudte, which you can take on trust.


# %%
def sparsity(times):
    n = times.shape[-1]
    z = stats.norm.ppf(p)
    shape = stats.norm.pdf(z) ** 2 / (2 + 3 * z + 2 * z**2)  # of a lognormal's tail
    bandwidth = min((15 / n) ** 0.2 * shape**0.4, 1 - p)
    distance = (np.arange(1, n) / n - p) / bandwidth  # of each gap from the quantile
    weights = 0.75 * np.maximum(1 - distance**2, 0) / bandwidth
    gaps = np.diff(np.sort(times))
    return gaps @ weights


# %% [markdown]
# The other ingredients are plain averages. We put them in the three terms of
# $\mathrm{Var}\hat\beta$: one for the quantile, one for the mean, and one for how they
# move together. The last is subtracted, because $g_2$ is negative.


# %%
def standard_error(times):
    zeta = np.quantile(times, p, axis=-1, method="median_unbiased")
    mu = times.mean(axis=-1)
    f = 1 / sparsity(times)
    is_below = times <= zeta[..., None]
    tau = p * mu - np.mean(times * is_below, axis=-1)
    of_quantile = p * (1 - p) / (mu * f) ** 2
    of_mean = zeta**2 * times.var(axis=-1, ddof=1) / mu**4
    of_both = 2 * zeta * tau / (mu**3 * f)
    return np.sqrt((of_quantile + of_mean - of_both) / times.shape[-1])


# %% [markdown]
# We try it on the first of our five surveys. The library's
# [`interval`](../../src/transportstats/reliability/_intervals.py) takes the same steps,
# which you can read in
# [`delta.py`](../../src/transportstats/reliability/_paper/delta.py).

# %%
sample = surveys[0]
estimate = buffer_index(sample)
z = stats.norm.ppf([0.025, 0.975])  # −1.96 and 1.96

by_hand = {"asymptotic": estimate + z * standard_error(sample)}
print("By hand:", by_hand["asymptotic"].round(3))
print("Library:", reliability.interval(sample, "buffer_index"))

# %% [markdown]
# ## An error bar from resampling
#
# The *bootstrap* needs no calculus. We cannot survey the road again, but our sample
# resembles the road, so we survey the sample instead. A *resample* draws $n$ trips from
# the $n$ that we have, with replacement. With only six trips you can see what happens:
# some come twice, and some not at all.

# %%
rng = np.random.default_rng([seed, 1])
six_trips = np.sort(sample[:6]).round()
print("Sample:  ", six_trips)
for _ in range(3):
    print("Resample:", np.sort(rng.choice(six_trips, size=6)))

# %% [markdown]
# Now we resample all 100 trips many times, and compute the buffer index of each
# resample. These values, written $\beta^*$, are the *replicates*. They vary about our
# estimate much as our estimate varies about the truth.

# %%
DRAWS = 10_000
drawn = rng.choice(sample, size=(DRAWS, sample.size))  # one resample in each row
replicates = buffer_index(drawn)

# %% [markdown]
# The report tries six ways to turn replicates into an interval (Section 2.5). Four take
# one line each. Write $L$ and $U$ for the 2.5% and 97.5% points of the replicates, and
# $s^*$ for their standard deviation.
#
# - The **percentile** interval runs from $L$ to $U$.
# - The **basic** interval, which the report calls the simple bootstrap, argues that if
#   replicates can overshoot the estimate by $U - \hat\beta$, then the estimate can
#   overshoot the truth by as much. It runs from $2\hat\beta - U$ to $2\hat\beta - L$.
# - The **normal** interval is $\hat\beta \pm 1.96\,s^*$.
# - The **log-normal** interval does the same for $\log\hat\beta$ and transforms back,
#   so it never reaches below zero.

# %%
lower, upper = np.quantile(replicates, [0.025, 0.975])
spread = replicates.std(ddof=1)

by_hand["basic"] = 2 * estimate - np.array([upper, lower])
by_hand["percentile"] = np.array([lower, upper])
by_hand["normal"] = estimate + z * spread
by_hand["log_normal"] = estimate * np.exp(z * np.log(replicates).std(ddof=1))

# %% [markdown]
# ### Two refinements
#
# A short class can skip these two, and go on at the picture below.
#
# The **bias-corrected and accelerated** interval (BCa) also reads two points off the
# replicates, but it moves them. The *bias* $\gamma_0$ is zero if half of the replicates
# lie below the estimate. The *acceleration* $\gamma_1$ measures how lopsided the
# influence of single trips is, which we find by leaving out each trip in turn. With
# $\Phi$ for the standard normal's cumulative distribution and $z = \pm 1.96$, the two
# points are
#
# $$\Phi\left(\gamma_0 + \frac{\gamma_0 + z}{1 - \gamma_1(\gamma_0 + z)}\right).$$

# %%
bias = stats.norm.ppf(np.mean(replicates <= estimate))

without_each = buffer_index([np.delete(sample, i) for i in range(sample.size)])
influence = without_each.mean() - without_each
acceleration = np.sum(influence**3) / (6 * np.sum(influence**2) ** 1.5)

points = stats.norm.cdf(bias + (bias + z) / (1 - acceleration * (bias + z)))
by_hand["bca"] = np.quantile(replicates, points)
print(f"BCa reads the {points[0]:.1%} and {points[1]:.1%} points of the replicates.")

# %% [markdown]
# The **studentized** interval asks whether 1.96 is the right multiplier. In each
# resample it counts the standard errors between the replicate and the estimate,
# $t^* = (\beta^* - \hat\beta)/\mathrm{se}^*$, where $\mathrm{se}^*$ is our formula
# applied to that resample. The 2.5% and 97.5% points of $t^*$ then replace ±1.96. The
# report multiplies them by $s^*$, and so do we. As in the basic interval, we subtract
# them from the estimate, so the upper point gives the lower end.

# %%
t = (replicates - estimate) / standard_error(drawn)
by_hand["studentized"] = estimate - np.quantile(t, [0.975, 0.025]) * spread

# %% tags=["hide-input"]
figure, (top, bottom) = plt.subplots(2, figsize=(7, 4.6), sharex=True)
top.hist(replicates, 60, color=colour("data"), label=f"{DRAWS:,} replicates")
for row, (method, ends) in enumerate(by_hand.items()):
    bottom.plot(ends, [method, method], color=colour(row), linewidth=3)
for ax in (top, bottom):
    ax.axvline(estimate, color=colour("truth"), linestyle=":", label="estimate")
    ax.axvline(truth, color=colour("truth"), linewidth=1, label="true value")
top.set(ylabel="resamples")
top.legend(loc="upper left", bbox_to_anchor=(1, 1))
bottom.set(xlabel="buffer index", ylim=(6.5, -0.5))
caption = "The bootstrap of one survey of 100 trips, and seven 95% intervals by hand."
report.figure("extra_bootstrap", figure, caption, data="simulated, lognormal")

# %% [markdown]
# The replicates need not be centred on the estimate, or even be symmetric. A resample's
# 95th percentile can land only on the few slow trips that this survey happened to
# catch. The percentile interval leans the way that the replicates do, and the basic
# interval is its mirror image about the estimate.
#
# The library's [`intervals`](../../src/transportstats/reliability/_intervals.py) makes
# all seven at once, with the formulas in
# [`bootstrap.py`](../../src/transportstats/reliability/_paper/bootstrap.py). It draws
# resamples of its own, so its bootstrap intervals differ from ours by a little noise.

# %%
library = reliability.intervals(
    sample, "buffer_index", methods=reliability.METHODS, resamples=DRAWS, rng=seed
)
side_by_side = {
    "by hand": pd.DataFrame(by_hand, index=["low", "high"]).T,
    "library": library.loc["buffer_index", ["low", "high"]],
}
pd.concat(side_by_side, axis=1).round(3)

# %% [markdown]
# ## The report's exhibits, on real roads
#
# ### A corridor
#
# A travel time is the gap between two sightings of one vehicle. The report's Bluetooth
# readers stand at the two ends of the eastbound Tualatin-Sherwood corridor near
# Portland, and its Figure 3-1 is a map of that road. With `corridor = "aarhus"` we map
# a public corridor of the same kind, a ring road in Aarhus, Denmark. Otherwise we can
# only sketch the report's layout.


# %% tags=["hide-input"]
def in_kilometres(links, end):
    """The places of the links' starts or ends, east and north of the first reader."""
    latitude, longitude = links[["start_latitude", "start_longitude"]].iloc[0]
    degree = 111.2  # kilometres in a degree of latitude
    east = (links[f"{end}_longitude"] - longitude) * np.cos(np.radians(latitude))
    north = links[f"{end}_latitude"] - latitude
    return degree * np.column_stack([east, north])


# %% tags=["hide-input"]
def draw_map(links, medians):
    starts, ends = in_kilometres(links, "start"), in_kilometres(links, "end")
    readers = np.vstack([starts, ends[-1]])
    figure, ax = plt.subplots(figsize=(6, 6))
    for number, street in enumerate(links["street"].unique()):
        own = np.flatnonzero(links["street"] == street)
        path = readers[own[0] : own[-1] + 2]
        ax.plot(*path.T, color=colour(number), linewidth=4, label=street)
    ax.plot(*readers.T, "o", color=colour("truth"), mfc="w", ms=7, label="reader")
    for start, end, seconds in zip(starts, ends, medians[links.index], strict=True):
        east, north = (end - start) / np.linalg.norm(end - start)
        beside = (start + end) / 2 + 0.28 * np.array([north, -east])
        ax.text(*beside, f"{seconds:.0f} s", ha="center", va="center", fontsize=8.5)
    ax.set(xlabel="kilometres east", ylabel="kilometres north", aspect="equal")
    ax.legend(loc="lower right")
    return figure


# %% tags=["hide-input"]
def draw_sketch():
    figure, ax = plt.subplots(figsize=(7, 1.6))
    ax.plot([0, 1], [0, 0], color=colour(0), linewidth=4)
    ax.plot([0, 1], [0, 0], "o", color=colour("truth"), mfc="w", ms=9)
    ax.text(0.5, 0.2, "Tualatin-Sherwood Road, eastbound →", ha="center")
    ax.text(0, -0.3, "first reader: Oregon Route 99W", va="top")
    ax.text(1, -0.3, "second reader: Nyberg Street, Interstate 5", va="top", ha="right")
    ax.set(title="A schematic, not a map", ylim=(-1, 0.8))
    ax.axis("off")
    return figure


# %% tags=["hide-input"]
if corridor == "aarhus":
    links = data.load("aarhus_links").query("direction == 'northbound'")
    medians = data.load(corridor).groupby("segment")["travel_time"].median()
    figure, drawn_from = draw_map(links, medians), data.describe(corridor)
    caption = (
        f"A Bluetooth corridor in Aarhus, {links['length'].sum() / 1000:.1f} km long, "
        "in place of the report's. Each link is drawn straight from reader to reader, "
        "with its median northbound travel time. Figure 3-2 is of another road."
    )
else:
    figure, drawn_from = draw_sketch(), "none, a schematic from the report's text"
    caption = "A schematic of the report's corridor, which is not to scale."
report.figure("figure_3-1", figure, caption, data=drawn_from)

# %% [markdown]
# ### Its travel times
#
# The report maps a road and then shows its single trips. We found no public data with
# both, so **our two figures show unrelated roads**: Aarhus publishes only five-minute
# averages, and the trips that we have come with no map. From here on we use `dataset`.
# Its choice `"tollgate"` holds single trips to highway tollgates, from the 2017
# Knowledge Discovery and Data Mining (KDD) Cup. The bundled `"oregon_15min"` holds
# 15-minute averages of the daytime, and needs no download. The table `in_hours` holds
# the trips of one route that begin within `hours`.
#
# A detector cannot tell a driver in a queue from one who stopped for coffee. The report
# therefore cuts the day into short windows and compares each trip with its neighbours.
# If a window has $m$ travel times $t_i$ with median $M$, then
# [`outliers`](../../src/transportstats/reliability/_by_time.py) marks the trips outside
# (Eq. 3.1)
#
# $$M \pm 3 \cdot \frac{1}{m}\sum_{i=1}^{m} |t_i - M|.$$

# %%
outlying = reliability.outliers(
    in_hours["travel_time"], in_hours["time"], minutes=window
)
times = in_hours.loc[~outlying, "travel_time"].to_numpy()

log_mean, log_sd = np.log(times).mean(), np.log(times).std()
lognormal = stats.lognorm(log_sd, scale=np.exp(log_mean))

# %% tags=["hide-input"]
for why, rows in everything.attrs.get("set_aside", {}).items():
    report.say(f"Loading set aside {rows:,} of the file's rows ({why}).")
report.say(
    f"Of {len(everything):,} travel times, {len(on_route):,} are on route "
    f"{text(route)}, and {len(in_hours):,} of those begin between {hours[0]}:00 and "
    f"{hours[1]}:00. With windows of {window} minutes the rule removes "
    f"{outlying.sum():,}, which leaves **{len(times):,}**. That moves the buffer index "
    f"from {buffer_index(in_hours['travel_time'].to_numpy()):.3f} to "
    f"{buffer_index(times):.3f}."
)

# %% tags=["hide-input"]
grid = np.linspace(0, 1.1 * times.max(), 400)
fitted_label = f"lognormal, μ = {log_mean:.3f}, σ = {log_sd:.3f}"
black = {"color": colour("truth"), "linewidth": 1}
figure, ax = plt.subplots(figsize=(7, 3.6))
ax.hist(times, 60, density=True, color=colour("data"), alpha=0.6, label="travel times")
ax.plot(grid, stats.gaussian_kde(times)(grid), label="smoothed density")
ax.plot(grid, lognormal.pdf(grid), "--", label=fitted_label)
ax.axvline(times.mean(), label="mean", **black)
ax.axvline(np.quantile(times, p), linestyle=":", label="95th percentile", **black)
ax.set(xlabel="travel time (s)", ylabel="density (1/s)", xlim=grid[[0, -1]])
figure.legend(loc="outside upper center", ncols=3)
caption = (
    f"The density of travel times on route {route}, without outliers. This is not the "
    "corridor of Figure 3-1."
)
report.figure("figure_3-2", figure, caption, data=source)
report.say(
    "The longer tail is on the right: a trip can lose more time than it can gain.",
    holds=stats.skew(times) > 0,
    evidence=f"The skewness is {stats.skew(times):.2f}.",
)

# %% [markdown]
# The gap between the two vertical lines is the buffer. In the lognormal's label, as in
# the report, μ and σ are the mean and standard deviation of the *logarithm* of travel
# time.
#
# Here are the seven intervals for this road, now for all three metrics.

# %%
METRICS = ["buffer_index", "modified_buffer_index", "relative_width"]
with warnings.catch_warnings(record=True, action="always") as cautions:
    seven = reliability.intervals(
        times, METRICS, methods=reliability.METHODS, resamples=resamples, rng=seed
    )

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 3, figsize=(9, 2.8), sharey=True)
for ax, metric in zip(axes, METRICS, strict=True):
    for number, (method, row) in enumerate(seven.loc[metric].iterrows()):
        marks = row[["low", "estimate", "high"]]
        ax.plot(marks, [method] * 3, "-o", markevery=[1], color=colour(number))
    ax.set(xlabel=metric.replace("_", " "), ylim=(6.5, -0.5))
    ax.locator_params(axis="x", nbins=4)
caption = f"Seven 95% intervals for each metric on route {route}. Dots are estimates."
report.figure("extra_seven_intervals", figure, caption, data=source)
for caution in cautions:
    report.say(f"The library warns: *{text(caution.message)}*.")

# %% [markdown]
# The more trips there are, the more alike the seven become. They part ways on small
# samples, and [the next notebook](02_coverage.ipynb) finds out which to trust. All
# seven assume that trips are independent, and the library warns when they do not look
# it. [The fourth notebook](04_dependent_trips.ipynb) has the remedy.
#
# ## Beyond the paper
#
# ### The metrics that agencies report
#
# The delta method asks only for a gradient, so it covers any ratio of quantiles. The
# *planning time index* is $\zeta_{0.95}$ over the free-flow time, which is the time on
# an empty road. For that we take $\zeta_{0.15}$. American states report the *level of
# travel time reliability* (LOTTR), $\zeta_{0.8}/\zeta_{0.5}$, and the *truck travel
# time reliability* (TTTR), $\zeta_{0.95}/\zeta_{0.5}$.

# %%
with warnings.catch_warnings(action="ignore"):  # any caution was shown above
    agency = reliability.intervals(times, ["planning_time_index", "lottr", "tttr"])

# %% tags=["hide-input"]
caption = (
    f"95% intervals for the agencies' metrics on route {route}. They take trips as "
    "independent, and are too narrow if trips are not."
)
table = agency.droplevel("method")
report.table("extra_agency_metrics", table, caption, data=source, formats=".3f")

# %% [markdown]
# ### How many trips are enough?
#
# A standard error falls as $1/\sqrt{n}$, so halving an interval takes four times the
# trips. [`trips_needed`](../../src/transportstats/reliability/_intervals.py) takes the
# constant from a *pilot*, a first survey made in order to plan the main one. To check
# its advice, we follow it on the simulated road and measure the widths that result.

# %%
pilot = road.rvs(2000, random_state=np.random.default_rng(seed))
wanted = pd.Index([0.4, 0.2, 0.1, 0.05], name="width wanted")
needed = [reliability.trips_needed(pilot, width=width) for width in wanted]


def mean_width(size):
    rng = np.random.default_rng([seed, size])
    found = [reliability.interval(road.rvs(size, random_state=rng)) for _ in range(100)]
    return np.mean([interval.high - interval.low for interval in found])


obtained = montecarlo.each(mean_width, needed, label="plans")

# %% tags=["hide-input"]
plan = pd.DataFrame({"trips needed": needed, "mean width obtained": obtained}, wanted)
caption = (
    "The trips needed for a 95% interval of the buffer index, planned from a pilot of "
    "2,000, and the result in 100 surveys."
)
report.table(
    "extra_trips_needed", plan, caption, data="simulated, lognormal", formats=".3f"
)
by_rule = needed[-1] * (wanted[-1] / wanted[0]) ** 2
report.say(
    "Small surveys need more trips than the square-root rule suggests, because the "
    "averaged gaps then overstate the sparsity.",
    holds=needed[0] > by_rule,
    evidence=f"The first row asks for {needed[0]:,} trips, and scaling down the last "
    f"row gives {by_rule:.0f}.",
)

# %% [markdown]
# A plan is only as good as the pilot's estimate of the tail, so leave a margin.
#
# ## Summary
#
# - A reliability metric is a ratio of quantiles and means, and it varies from survey to
#   survey even on an unchanging road.
# - The delta method turns the errors of those ingredients into a standard error. It
#   assumes no shape for the travel times, and reads the density from the gaps between
#   sorted trips.
# - The bootstrap reaches the same goal by resampling. Its six intervals differ only in
#   how they read the replicates.
# - To halve an interval you need four times the trips.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** A commuter accepts being late one day in ten. Find the buffer index at the 90th
# percentile for `pilot`. Is its interval wider or narrower than at the 95th, and why?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Expect it to be narrower. Trips lie closer together at the 90th percentile, so
# the sparsity $1/f$ is smaller and the quantile is easier to pin down.
#
# </details>

# %% tags=["solution"]
for share in (0.9, 0.95):
    metric = reliability.Metric("buffer_index", quantiles=share)
    print(reliability.interval(pilot, metric))

# %% [markdown] tags=["exercise"]
# **2.** Write a percentile bootstrap for the relative width of `pilot`, and compare it
# with the library's. What did you have to change from the buffer index?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Only the line that computes the metric changes. That is the bootstrap's attraction:
# the delta method would need a new gradient and a new covariance matrix. The two
# results use different resamples, so they differ by a little noise.
#
# </details>

# %% tags=["solution"]
drawn = np.random.default_rng(1).choice(pilot, size=(1000, pilot.size))
fast, middle, slow = np.quantile(drawn, [0.1, 0.5, 0.9], axis=1)
print(np.quantile((slow - fast) / middle, [0.025, 0.975]))
print(reliability.interval(pilot, "relative_width", method="percentile", rng=1))

# %% [markdown] tags=["exercise"]
# **3.** One vehicle in `pilot` is parked for a whole day between the readers. What
# happens to each of the three metrics?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The mean rises and the quantiles hardly move. So the buffer index *falls*, as if the
# road had become more reliable, while the other two stay put. This is the case for the
# modified buffer index, and for the outlier rule.
#
# </details>

# %% tags=["solution"]
parked = np.append(pilot, 24 * 3600)
print(reliability.intervals(pilot, METRICS))
print(reliability.intervals(parked, METRICS))

# %% [markdown]
# ## What to read next
#
# - Efron and Tibshirani (1993) is the standard introduction to the bootstrap.
# - Casella and Berger (2001) explain the delta method.
# - Prendergast and Staudte (2016) derive the bandwidth for the sparsity.
# - [Which interval keeps its promise?](02_coverage.ipynb) tests the seven intervals on
#   roads whose truth is known.
# - [The notebook for your own data](your_data.ipynb) puts error bars on your file.
# - [The article](README.md) sums up what we found in the report.

# %% [markdown]
# ## Audit
#
# This part sets our results beside the report's. A student can stop here.
#
# ### The case study
#
# The report's corridor is not ours, so its numbers stand beside ours unjudged. Nor can
# we test its statement that a lognormal fits Portland. We can only say how a lognormal
# does on our road, beside three other families with two parameters.

# %% tags=["hide-input"]
ours = {"trips kept": len(times), "mu": log_mean, "sigma": log_sd}
cells = {("corridor", name): value for name, value in ours.items()}
note = f"Ours: {source}, route {route}."
_ = report.compare("text", cells, other_data=True, note=note)

# %% tags=["hide-input"]
families = {
    "lognormal": lognormal,
    "normal": stats.norm(times.mean(), times.std()),
    "gamma": stats.gamma(*stats.gamma.fit(times, floc=0)),
    "Weibull": stats.weibull_min(*stats.weibull_min.fit(times, floc=0)),
}
likeliest = max(families, key=lambda name: families[name].logpdf(times).sum())
distance = stats.kstest(times, lognormal.cdf).statistic
_ = report.claim(
    "A lognormal distribution fits the travel times of the Portland corridor well.",
    testable=False,
    evidence=f"The Portland trips are not public. On our road the skewness is "
    f"{stats.skew(times):.2f}, and the lognormal's cumulative distribution stays "
    f"within {distance:.3f} of the data's. The likeliest of four families is the "
    f"{likeliest}.",
    data=source,
)

# %% [markdown]
# ### Slips
#
# Two formulas of chapter 2 seem misprinted, at least in our copy. Neither reaches the
# report's results, but each would mislead someone who codes it as printed. Our
# simulated surveys check both.


# %% tags=["hide-input"]
def agrees(simulated_variance, formula):
    """Whether a variance from the surveys is within three of its standard errors."""
    return abs(simulated_variance - formula) < 3 * formula * np.sqrt(2 / samples)


observed = n * simulated["quantile"].var()
meant, printed = covariance[0, 0], covariance[0, 0] / mu**2
report.erratum(
    "Eq. 2.11",
    "The variance of the sample quantile is printed with the squared mean, μ², in its "
    "denominator, which does not belong there. Theorem 3, which builds on it, is "
    "right.",
    evidence=f"For the 95th percentile of n = {n:,} simulated trips, n times the "
    f"variance is {observed:,.0f} s². The formula gives {meant:,.0f} without μ² and "
    f"{printed:.2f} with it.",
    shown=agrees(observed, meant) and not agrees(observed, printed),
)

# %% tags=["hide-input"]
p1, p2 = 0.5, 0.95
zeta1, zeta2 = road.ppf([p1, p2])
f1, f2 = road.pdf([zeta1, zeta2])
of_upper = p2 * (1 - p2) / (zeta1 * f2) ** 2
of_lower = p1 * (1 - p1) * (zeta2 / f1) ** 2 / zeta1**4
of_both = 2 * p1 * (1 - p2) * zeta2 / (f1 * f2 * zeta1**3)
theorem_4 = of_upper + of_lower - of_both

ratio = simulated["quantile"] / simulated["median"]
upright, inverted = n * np.var(ratio), n * np.var(1 / ratio)
report.erratum(
    "Eqs. 2.3 and 2.4",
    "They define the modified buffer index by the quantile at p₁ over that at p₂, "
    "while Theorem 4 gives the variance for p₂ over p₁. The subscripts are swapped, "
    "and the report's results are unaffected.",
    evidence=f"With p₁ = 0.5 and p₂ = 0.95 the theorem gives {theorem_4:.2f}. For "
    f"n = {n:,} simulated trips, n times the variance is {upright:.2f} for p₂ over p₁, "
    f"and {inverted:.2f} for p₁ over p₂.",
    shown=agrees(upright, theorem_4) and not agrees(inverted, theorem_4),
)

# %% [markdown]
# One symbol also needs care, though it is no error. Section 2.4 writes $z_\alpha$ for
# the point that a standard normal exceeds with probability $\alpha$ (1.96 for
# $\alpha = 0.025$), and Section 2.5.5 for the point that it falls below (−1.96). Each
# section says which it means. If you carry the first meaning into the second, the BCa
# interval runs backwards.
