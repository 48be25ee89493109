# %% [markdown]
# # Why scaled-up probe counts bias a fitted curve
#
# You count 8 taxis in a district, and at nearby detectors one taxi stands for about 200
# vehicles. So you write down 1,600 vehicles, which is right on average. **Is a curve
# fitted to such numbers also right on average?** No. Unless the curve is a straight
# line it is biased, however many rows you collect, and its standard errors are wrong
# too. Both faults can be repaired if you know how much the ratio of vehicles to taxis
# varies.
#
# This notebook builds both repairs by hand, and redraws Figures 1 to 3 of W. Wong, S.
# C. Wong and H. X. Liu, *Bootstrap standard error estimations of nonlinear transport
# models based on linearly projected data*. All data are simulated, and it runs in
# seconds.
#
# **You need** least squares, the mean and variance of a random variable, and Taylor
# series. No traffic engineering is assumed.

# %% tags=["parameters"]
seed = 0  # of every random draw
observations = 2000  # N, the rows of one data set
cv = 0.2  # the scaling factor's standard deviation over its mean
repetitions = 500  # R, the data sets behind Figure 2
resamples = 1000  # M, the bootstrap resamples behind Figure 2

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from transportstats import montecarlo, projection
from transportstats.compendium import Report, colour

report = Report("projected_data", notebook="01_principle")
if observations < 20 or min(repetitions, resamples) < 2:
    raise ValueError("give at least 20 observations, 2 repetitions and 2 resamples")
if not 0 <= cv <= 1:
    raise ValueError(f"cv={cv} is out of range; choose from 0 to 1, and 0.2 for 20%")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Two days on one road
#
# A **probe** is a vehicle that reports where it is, such as a taxi. A probe count $x$
# times a **scaling factor** $f$ gives the true flow $z = f x$. We see $x$ but not $f$,
# so we use its mean $\bar f$ and get the **projected** flow $\bar z = \bar f x$.
#
# Suppose that travel time is $G(z) = 3 + z^3$, in units where the road's capacity and
# $\bar f$ are both 1. On two days we count the same $x = 1$. The factor is 0.8 on one
# day and 1.2 on the other.


# %%
def travel_time(z):
    return 3 + z**3


days = pd.DataFrame({"true flow": [0.8, 1.2]}, index=["day 1", "day 2"])
days["projected flow"] = 1.0
days["travel time"] = travel_time(days["true flow"])
days.loc["mean"] = days.mean()
days

# %% [markdown]
# The projected flow is right on average. But the mean travel time that we record beside
# it is 4.12, where the curve says $G(1) = 4$: the busy day adds more than the quiet day
# takes away. Least squares follows the mean, so it will find a curve that is too steep.
#
# ## Restoring the mean
#
# With $m$ links the flow is $z = \sum_i f_i x_i$, and each link has its own independent
# factor. Expand $G$ in a Taylor series around $\bar z$, and average over the factors.
# The linear term vanishes, and what is left is the **expectation function**, the
# paper's Eq. 1:
#
# $$E[G(z)] \approx G(\bar z) + \frac{\mu_2}{2} G''(\bar z)
#   + \frac{\mu_3}{6} G'''(\bar z) + \frac{\mu_4}{24} G''''(\bar z).$$
#
# Here $\mu_k$ is the mean of $(z - \bar z)^k$. For a factor with standard deviation
# $\sigma$, the first of these is $\mu_2 = \sigma^2 \sum_i x_i^2$. The gap between
# $E[G(z)]$ and $G(\bar z)$ is the shift $\Delta y$. For our two days it is
# $0.04 \times 6 / 2 = 0.12$, as the table found.
#
# The repair is to fit the expectation function in place of $G$, which is the same as
# taking $\Delta y$ off every observation. Stopping at the second derivative is **mean
# value restoration** (MVR), and needs only the factor's mean and variance. Going
# further is **extended MVR** (EMVR), and needs the factor's distribution.
#
# From now on the factor is lognormal. Its **coefficient of variation** (cv) is its
# standard deviation over its mean.

# %%
TRUTH = {"beta_0": 3, "beta_n": 1, "n": 3}
DATA = f"simulated; y = 3 + z³ + noise, lognormal factor with cv {cv:g}"
factor = projection.ScalingFactor(mean=1, sd=cv, distribution="lognormal")


def simulate(x, rng, factor=factor):
    """The travel times that go with the probe counts x."""
    z = factor.sample(x.shape, rng=rng) * x
    return travel_time(z) + rng.normal(0, 0.1, x.shape)


# %% tags=["hide-input"]
z = np.sort(factor.sample(2000, rng=rng))[50::100]  # twenty typical days at x = 1
grid = np.linspace(0.4, 1.5, 100)
expected = projection.expectation("polynomial", grid, TRUTH, factor)
mean_time = projection.expectation("polynomial", [1], TRUTH, factor)[0]
shift = mean_time - travel_time(1)

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 4), sharey=True)
for ax, removed in ((left, 0), (right, shift)):
    ax.plot(grid, travel_time(grid), color=colour("truth"), label="true model G")
    column = (np.ones_like(z), travel_time(z) - removed)
    ax.plot(*column, "o", ms=3, color=colour(5), label="projected data")
    mark = {"ms": 6, "color": colour(1), "zorder": 5, "label": "their long-run mean"}
    ax.plot(1, mean_time - removed, "D", **mark)
    ax.set(xlabel="flow (capacity = 1)", ylim=(2.9, 6.6))
left.hlines(travel_time(z), z, 1, color=colour("data"), lw=0.6)
left.plot(z, travel_time(z), "o", ms=3, color=colour("data"), label="unobserved data")
left.plot(grid, expected, "--", color=colour(1), label="expectation function")
arrow = {"arrowstyle": "->", "shrinkB": 5}
left.annotate(f"Δy = {shift:.2f}", (1, mean_time), (0.7, 4.5), arrowprops=arrow)
left.set(title="Projection lifts the mean", ylabel="travel time (minutes per km)")
right.set(title="Taking off Δy restores it")
left.legend(loc="upper left")
caption = "The principle of mean value restoration, for days with the same probe count."
report.figure("figure_01", fig, caption, data=DATA)

# %% [markdown]
# On the left, each day slides sideways from the true curve to the same projected flow.
# The column's mean lands on the dashed expectation function, $\Delta y$ higher. On
# the right the column is lowered by $\Delta y$, and its mean is back on the curve.
#
# ## The restored fit, by hand
#
# Now we forget the curve and estimate it, as $G(z) = \beta_0 + \beta_n z^n$. This is
# the travel-time function of the Bureau of Public Roads (BPR): $\beta_0$ is the travel
# time on an empty road, $\beta_n$ is the delay at capacity, and $n$ says how sharply
# the delay sets in. We take a small sample of 200 rows.

# %%
small_rng = np.random.default_rng([seed, 1])
small_x = small_rng.uniform(0, 1, 200)
small_y = simulate(small_x, small_rng)

# %% [markdown]
# **Step 1: write down the expectation.** The second derivative of $z^n$ is
# $n (n - 1) z^{n - 2}$, and with one link $\mu_2 = \mathrm{cv}^2 \bar z^2$. So to
# second order,
#
# $$E[G(z)] \approx \beta_0 + \beta_n \, \bar z^n
#   \left(1 + \frac{n (n - 1)}{2} \, \mathrm{cv}^2\right).$$


# %%
def mean_power(z, n):
    """The mean of the true flow to the power n, where the projected flow is z."""
    return z**n * (1 + n * (n - 1) / 2 * cv**2)


# %% [markdown]
# **Step 2: fit it by least squares** (the paper's Eq. 3). For a given $n$, the
# expectation is a straight line in `mean_power`, with intercept $\beta_0$ and slope
# $\beta_n$. So we fit that line for many exponents, and keep the one with the smallest
# sum of squared residuals.

# %%
EXPONENTS = np.arange(0.5, 8, 0.01)


def fit_by_hand(x, y):
    powers = mean_power(x, EXPONENTS[:, None])  # a row for each exponent
    centred = powers - powers.mean(axis=1, keepdims=True)
    slopes = centred @ y / (centred**2).sum(axis=1)
    intercepts = y.mean() - slopes * powers.mean(axis=1)
    residuals = y - intercepts[:, None] - slopes[:, None] * powers
    best = (residuals**2).sum(axis=1).argmin()
    return intercepts[best], slopes[best], EXPONENTS[best]


beta_0, beta_n, n = fit_by_hand(small_x, small_y)

# %% tags=["hide-input"]
grid = np.linspace(0, 1, 100)
fig, ax = plt.subplots(figsize=(7, 3.6))
ax.plot(small_x, small_y, ".", color=colour("data"), label="projected data")
through_data = beta_0 + beta_n * mean_power(grid, n)
ax.plot(grid, through_data, "--", color=colour(1), label="fitted expectation function")
ax.plot(grid, beta_0 + beta_n * grid**n, color=colour(0), label="restored curve")
ax.plot(grid, travel_time(grid), ":", color=colour("truth"), label="true model G")
ax.set(xlabel="flow (capacity = 1)", ylabel="travel time (minutes per km)")
ax.legend(loc="upper left")
caption = "The fitted expectation function, and the curve without its shift."
report.figure("extra_fit_by_hand", fig, caption, data=DATA)

# %% [markdown]
# The dashed line is the one that we fitted to the points. The solid line has the same
# parameters without the shift, and it is our estimate of $G$. With so few rows, chance
# can move it by as much as the shift does.
#
# The library's [`fit`](../../src/transportstats/projection/_fit.py) does the same with
# a finer search for $n$, and its
# [`expectation`](../../src/transportstats/projection/_paper/expectation.py) is Eq. 1
# for any curve and any number of links. The **order** of a fit is the last derivative
# that it keeps, so MVR has order 2.

# %%
small_fit = projection.fit("polynomial", small_x, small_y, factor, order=2)
pd.DataFrame({"by hand": [beta_0, beta_n, n], "library": small_fit.params}).round(3)

# %% [markdown]
# ## How large is the bias?
#
# With many more rows, chance fades and only the bias is left. Order 1 makes no
# correction, and we call it the **naive** fit.

# %%
x = rng.uniform(0, 1, 100 * observations)
y = simulate(x, rng)
fits = {
    name: projection.fit("polynomial", x, y, factor, order=order)
    for name, order in {"naive": 1, "MVR": 2, "EMVR, order 3": 3}.items()
}

# %% tags=["hide-input"]
found = {name: fit.params for name, fit in fits.items()}
estimates = pd.DataFrame({"truth": TRUTH} | found).T
estimates.loc["standard error"] = fits["EMVR, order 3"].standard_errors("sandwich")
caption = f"Naive and restored estimates from {len(x):,} rows."
report.table("extra_orders", estimates, caption, data=DATA, formats=".3f")
delay = estimates["beta_n"]
error = delay - 1
report.say(
    r"The naive fit overstates $\beta_n$, and more rows would not help. Restoring the "
    "mean removes most of that bias.",
    holds=error["naive"]
    > max(3 * delay["standard error"], 2 * abs(error["EMVR, order 3"])),
    evidence=f"The truth is 1. The naive fit gives {delay['naive']:.3f}, MVR "
    f"{delay['MVR']:.3f}, and EMVR {delay['EMVR, order 3']:.3f}.",
)

# %% [markdown]
# The bias grows with the square of the cv. Move the slider to change the factor's
# spread, and watch the naive curve leave the truth.


# %% tags=["hide-input"]
def draw_spread(spread):
    own_rng = np.random.default_rng([seed, 2])  # the same draws in every frame
    varying = projection.ScalingFactor(1, spread)
    x = own_rng.uniform(0, 1, 20_000)
    y = simulate(x, own_rng, varying)
    grid = np.linspace(0, 1, 100)
    fig, ax = plt.subplots(figsize=(6.4, 3.6))
    ax.plot(x[:400], y[:400], ".", ms=3, color=colour("data"), label="projected data")
    for name, order, tint in (("naive fit", 1, 1), ("restored fit (EMVR)", 3, 0)):
        fit = projection.fit("polynomial", x, y, varying, order=order, start=TRUTH)
        label = f"{name}: delay at capacity {fit.params['beta_n']:.2f}"
        ax.plot(grid, fit.curve(grid), color=colour(tint), lw=2.4, label=label)
    label = "true model: delay at capacity 1"
    ax.plot(grid, travel_time(grid), "--", color=colour("truth"), lw=1.2, label=label)
    ax.set(xlabel="flow (capacity = 1)", ylabel="travel time (minutes per km)")
    ax.set(title=f"The factor's coefficient of variation is {spread:g}")
    ax.set(ylim=(2.6, 5.2))
    ax.legend(loc="upper left")
    return fig


report.slider(
    "extra_factor_spread",
    draw_spread,
    {f"{step / 20:g}": step / 20 for step in range(1, 10)},
    "The more the scaling factor varies, the further the naive fit is from the truth. "
    "The picture shows the first 400 rows, and cuts off the highest of them.",
    label="Coefficient of variation",
    data="simulated; y = 3 + z³ + noise, lognormal factor, 20,000 rows",
)

# %% [markdown]
# ## The standard errors are still wrong
#
# Restoring the mean moves the column of points but does not shorten it. Its height
# grows with the flow, so some rows should be noisier than others. Ordinary regression
# software assumes that they are all alike.

# %%
x = rng.uniform(0, 1, observations)
fit = projection.fit("polynomial", x, simulate(x, rng), factor, order=3)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3.2))
ax.plot(x, fit.residuals, ".", ms=2.5, color=colour("data"), label="residuals")
reach = 2 * fit.residuals.std()
label = "±2 standard deviations, as ordinary software assumes for every row"
ax.axhspan(-reach, reach, color=colour(1), alpha=0.15, lw=0, label=label)
ax.set(xlabel="projected flow (capacity = 1)", ylabel="residual (minutes per km)")
ax.legend(loc="upper left", markerscale=2)
caption = "The residuals of the restored fit, against the flow."
report.figure("extra_residuals", fig, caption, data=DATA)
at_low, *_, at_high = map(np.std, np.array_split(fit.residuals[x.argsort()], 4))
report.say(
    "The residuals fan out as the flow grows.",
    holds=at_high > 1.5 * at_low,
    evidence=f"Their standard deviation is {at_low:.2f} in the quietest quarter of "
    f"the rows, and {at_high:.2f} in the busiest.",
)

# %% [markdown]
# ## The bootstrap, by hand
#
# A standard error says how much an estimate would vary if we could collect the data
# again and again. We cannot, but we can let our one sample stand in for the population.
# That is the paper's **bootstrapping MVR**:
#
# 1. Draw $N$ rows from the $N$ that you have, with replacement.
# 2. Fit them by MVR or EMVR.
# 3. Do this $M$ times.
# 4. Take the standard deviation of the $M$ estimates.
#
# Each row keeps its own $x$ and $y$ together, so noisy rows stay where they are noisy.
# Here are the four steps for our small sample.

# %%
drawn_rows, refits = [], []
for _ in range(200):  # step 3
    rows = small_rng.integers(len(small_x), size=len(small_x))  # step 1
    refits.append(fit_by_hand(small_x[rows], small_y[rows]))  # step 2
    drawn_rows.append(rows)
errors_by_hand = np.std(refits, axis=0, ddof=1)  # step 4

# %% [markdown]
# The library's [`bootstrap`](../../src/transportstats/projection/_paper/errors.py)
# takes the same steps. It describes a resample by how often each row was drawn. Given
# our resamples, it should find our errors, up to the coarseness of our exponents. The
# last column is what ordinary software would report.

# %%
counts = np.array([np.bincount(rows, minlength=len(small_x)) for rows in drawn_rows])
library_refits = projection.refit([small_fit], counts)[0]
errors = {
    "by hand": errors_by_hand,
    "library": library_refits.std(axis=0, ddof=1),
    "ordinary software": small_fit.standard_errors("reported"),
}
pd.DataFrame(errors).round(3)

# %% [markdown]
# Which is right? In a simulation we can do what is impossible on a road: draw $R$ fresh
# samples from the population, and see how much their estimates really vary. We go back
# to the sample of the residual plot.


# %%
def fresh_estimate(rng):
    x = rng.uniform(0, 1, observations)
    y = simulate(x, rng)
    fit = projection.fit("polynomial", x, y, factor, order=3, start=TRUTH)
    return fit.params["beta_n"]


fresh = montecarlo.repeat(
    fresh_estimate, repetitions, seed=(seed, "figure 2"), chunk=250, label="samples"
)
resampled = fit.bootstrap(resamples=resamples, rng=rng)["beta_n"].dropna()


# %% tags=["hide-input"]
def draw_world(panels, title, steps, values, tint):
    sketch, ax = panels
    box = {"boxstyle": "round,pad=0.6", "fc": "white", "ec": tint, "lw": 1.6}
    arrow = {"arrowstyle": "->"}
    boxes = [*steps, "an EMVR fit\nof each"]
    for place, words in zip((0.12, 0.47, 0.82), boxes, strict=True):
        sketch.text(place, 0.5, words, ha="center", va="center", bbox=box)
        sketch.annotate("", (place + 0.21, 0.5), (place + 0.14, 0.5), arrowprops=arrow)
    sketch.set(title=title, xlim=(0, 1.05))
    sketch.set_axis_off()
    bins = np.histogram_bin_edges(pd.Series([*fresh, *resampled]).dropna(), 40)
    ax.hist(values, bins, color=tint, density=True)
    ax.set(title=f"standard deviation {np.nanstd(values, ddof=1):.4f}")
    ax.set(ylabel="probability density")


fig, axes = plt.subplots(
    2, 2, figsize=(9, 4.6), sharex="col", sharey="col", width_ratios=[3, 2]
)
steps = ["population,\nunknown", f"{repetitions:,} samples\nof {observations:,} rows"]
draw_world(axes[0], "What we would like to do", steps, fresh, colour("data"))
steps = ["our one sample", f"{resamples:,} resamples\nof {observations:,} rows"]
draw_world(axes[1], "What we can do", steps, resampled, colour(0))
axes[1, 1].set(xlabel=r"estimate of $\beta_n$ (minutes per km)")
caption = "The bootstrap mimics sampling from the population by resampling a sample."
report.figure("figure_02", fig, caption, data=DATA)
actual, ordinary = np.nanstd(fresh, ddof=1), fit.standard_errors("reported")["beta_n"]
report.say(
    "The bootstrap comes nearer to the true standard error than ordinary software "
    "does.",
    holds=abs(resampled.std() - actual) < abs(ordinary - actual),
    evidence="Over fresh samples, the delay at capacity has a standard deviation of "
    f"{actual:.4f}. From our one sample, the bootstrap finds "
    f"{resampled.std():.4f}, and ordinary software reports {ordinary:.4f}.",
)

# %% [markdown]
# The lower histogram is centred on our sample's estimate, not on the truth, and only
# its width is used. In practice, one call gives the estimates with their bootstrap
# errors, tests and intervals.

# %%
fit.summary("bootstrap", resamples=resamples, rng=rng)

# %% [markdown]
# ## Where projected data arise
#
# The paper names four situations. The quantity on the horizontal axis is always a sum
# of $m$ probe counts, each times an unknown factor, and a few detectors nearby tell us
# how the factors are distributed. In the top row, travel time rises with flow. In the
# bottom row, speed falls with density $z$ by Underwood's model, $a \, e^{-z/b}$, with
# free-flow speed $a$ and optimal density $b$. For a whole area, such a curve is called
# its **fundamental diagram**.


# %% tags=["hide-input"]
def draw_roads(ax, area, at_boundary):
    """A sketch of a link or a district. Probes are counted on the coloured roads."""
    ends = [-1, 0, np.nan, 2, 3] if at_boundary else [0, 2]
    for k in range(3):
        ax.plot([-1, 3], [k, k], [k, k], [-1, 3], color=colour("data"), lw=1.2)
        if area:
            level = [k] * len(ends)
            ax.plot(ends, level, level, ends, color=colour(0), lw=3, zorder=3)
    if not area:
        ax.plot([0, 1], [1, 1], color=colour(0), lw=3)
    ax.plot([0.5, 2, 1], [2, 1.5, 0.5], "s", color=colour(4), ms=6, zorder=4)
    ax.set(aspect="equal")
    ax.set_axis_off()


def draw_data(ax, model, links):
    params = [1.2, 1.5, 3] if model == "polynomial" else [50, 0.5]
    measured = projection.ScalingFactor(1, 0)
    counts = rng.uniform(0, 1, (200, 1)) * rng.dirichlet(np.full(links, 5), 200)
    true_z = (factor.sample(counts.shape, rng=rng) * counts).sum(axis=1)
    response = projection.expectation(model, true_z, params, measured)
    ax.plot(counts.sum(axis=1), response, ".", color=colour("data"))
    grid = np.linspace(0, 1, 50)
    curve = projection.expectation(model, grid, params, measured)
    ax.plot(grid, curve, color=colour("truth"))
    if model == "polynomial":
        ax.set(xlabel="projected flow (largest = 1)", ylim=(1, 4.5))
        ax.set(ylabel="travel time (minutes per km)")
    else:
        ax.set(xlabel="projected density (largest = 1)", ylim=(0, 52))
        ax.set(ylabel="speed (km/h)")


# %% tags=["hide-input"]
SCENARIOS = [
    ("(a1) BPR function of a link", "polynomial", 1),
    ("(a2) BPR function of an area", "polynomial", 12),
    ("(b1) Underwood model of a link", "underwood", 1),
    ("(b2) Fundamental diagram of an area", "underwood", 12),
]
fig, axes = plt.subplots(2, 4, figsize=(10.5, 5.4), width_ratios=[1, 2, 1, 2])
for (sketch, ax), scenario in zip(axes.reshape(4, 2), SCENARIOS, strict=True):
    title, model, links = scenario
    draw_roads(sketch, area=links > 1, at_boundary=model == "polynomial")
    draw_data(ax, model, links)
    ax.set(title=f"{title}, m = {links}")
handles = [*axes[0, 0].lines[-2:], *ax.lines]
labels = ["roads where probes are counted", "detectors", "projected data", "true curve"]
fig.legend(handles, labels, loc="outside upper center", ncols=4)
source = f"simulated; lognormal factor with cv {cv:g}, no other noise"
report.figure("figure_03", fig, "Four uses of projection.", data=source)

# %% [markdown]
# All the scatter here comes from projection. In an area, the errors of many links
# partly cancel.

# %% [markdown]
# ## Summary
#
# - Scaling up probe counts by a mean factor gives flows that are right on average, but
#   a curve fitted to them is biased unless it is straight.
# - Mean value restoration fits the curve's expectation over the factors instead. At
#   order 2 it needs only the factor's mean and variance.
# - Projection also makes some rows noisier than others, so the usual standard errors
#   are wrong. Resampling the rows and refitting gives sound ones.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** Greenshields' speed-density model is a straight line. Predict what restoring
# the mean does to its estimates, and then check. Are its reported standard errors
# sound?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A line has no second derivative, so there is no shift and the estimates are the same.
# But the factor still adds more noise at high density than at low, so there is no
# reason for the reported errors to equal the bootstrap's.
#
# </details>

# %% tags=["solution"]
line_rng = np.random.default_rng(1)
line_x = line_rng.uniform(0, 1, 5000)
line_z = factor.sample(5000, rng=line_rng) * line_x
line_y = 50 * (1 - line_z / 1.5) + line_rng.normal(0, 1, 5000)
naive = projection.fit("greenshields", line_x, line_y, factor, order=1)
restored = projection.fit("greenshields", line_x, line_y, factor, order=4)
columns = {"naive": naive.params, "restored": restored.params}
columns["reported error"] = restored.standard_errors("reported")
columns["bootstrap error"] = restored.standard_errors(resamples=2000, rng=line_rng)
pd.DataFrame(columns).round(4)

# %% [markdown] tags=["exercise"]
# **2.** With several links, $\mu_4$ has a **mixed term** from each pair of links, which
# `mixed_term=False` leaves out. Fit Underwood's model to three links with and without
# it. How does the change in the estimates compare with their standard errors?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The change is a small fraction of a standard error. The fit is decided by the rows
# with few probes, where the speed is high, and there all the fourth-order terms are
# tiny.
#
# </details>

# %% tags=["solution"]
link_rng = np.random.default_rng(2)
varying = projection.ScalingFactor(100, 20, "normal")
link_x = link_rng.uniform(0, 100, (10_000, 3))
link_z = (varying.sample(link_x.shape, rng=link_rng) * link_x).sum(axis=1)
link_y = 30 * np.exp(-link_z / 2000) + link_rng.normal(0, 1, 10_000)
full = projection.fit("underwood", link_x, link_y, varying, mixed_term=True)
short = projection.fit("underwood", link_x, link_y, varying, mixed_term=False)
change = (short.params - full.params) / full.standard_errors("sandwich")
change.round(3).to_frame("change, in standard errors")

# %% [markdown] tags=["exercise"]
# **3.** With one link, the naive fit is biased only in $\beta_n$, and not in $\beta_0$
# or $n$. Why? Predict the naive $\beta_n$ from the formula of step 1.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The mean of $(f x)^n$ is $x^n$ times the mean of $f^n$. So the expectation function is
# again a power curve, with the same $\beta_0$ and $n$, and the naive fit takes the
# constant into $\beta_n$. Any gap that remains is chance, and the third-order term that
# step 1 leaves out.
#
# </details>

# %% tags=["solution"]
print(f"predicted: {mean_power(1, 3):.3f}")
print(f"found: {fits['naive'].params['beta_n']:.3f}")

# %% [markdown]
# ## What to read next
#
# - [The paper's twelve simulations](02_simulations.ipynb) test these standard errors
#   against the truth.
# - [The network study](03_network.ipynb) fits the fundamental diagram of a district,
#   [the limits of the method](04_limits.ipynb) shows where it stops working, and
#   [real taxis](05_taxis.ipynb) tries it where drones saw the truth.
# - Wong and Wong (2015) show that projection biases a nonlinear model.
# - Efron (1979) introduced the bootstrap, and Efron and Tibshirani (1993) is the
#   standard text.
#
# ## Audit
#
# The lesson ends here. What follows are two remarks on the paper's Eq. 1.
#
# ### The mixed term
#
# The last term of Eq. 1 needs $\mu_4$, and the fourth moment of a sum of independent
# terms is more than the sum of their fourth moments. With $\kappa$ for the factor's
# kurtosis,
#
# $$\mu_4 = \kappa \sigma^4 \sum_i x_i^4 + 3 \sigma^4 \sum_{i \ne j} x_i^2 x_j^2 .$$
#
# The paper prints only the first sum, so with several links it misses a **mixed term**.
# We can check this exactly, because for normal factors the mean of $e^{-z/b}$ is
# $e^{-\bar z / b + \mu_2 / (2 b^2)}$.

# %%
normal = projection.ScalingFactor(100, 20, "normal")
busy = np.array([[60.0, 70, 80]])  # the probes on three links
a, b = 30, 2000
mu_2 = normal.sd**2 * (busy**2).sum()
exact = a * np.exp(-normal.mean * busy.sum() / b + mu_2 / (2 * b**2))


def percent_error(**options):
    series = projection.expectation("underwood", busy, [a, b], normal, **options)
    return 100 * (series[0] / exact - 1)


printed = percent_error(order=4, mixed_term=False)
complete = percent_error(order=4, mixed_term=True)

# %% tags=["hide-input"]
off = {"naive": percent_error(order=1), "MVR": percent_error(order=2)}
off |= {"order 4, as in Eq. 1": printed, "order 4, complete": complete}
caption = "The error of each series in the mean speed, for three busy links."
table = pd.Series(off, name="% error")
report.table("extra_mixed_term", table, caption, data="exact", formats="+.2f")
report.erratum(
    "Eq. 1",
    "With more than one link, the fourth-order term of the expectation function also "
    "has mixed derivatives, taken twice in each of two links' factors. The equation "
    "leaves them out. The paper's estimates barely change.",
    evidence="for the exponential model with normal factors and counts of 60, 70 and "
    f"80, the printed series misses the exact mean by {-printed:.1f}%, and the "
    f"complete fourth-order series by {-complete:.1f}%.",
    shown=abs(complete) < abs(printed),
)

# %% [markdown]
# The library includes the mixed term unless `mixed_term=False`, which our replication
# passes. The term matters most where the speed is close to zero anyway, so it barely
# moves the paper's estimates (exercise 2).
#
# ### Skewness and kurtosis
#
# The "skewness" and "kurtosis" in Eq. 1 are the third and fourth central moments, not
# divided by $\sigma^3$ and $\sigma^4$ as most software reports them. The curve $z^4$
# shows which is meant, because its series ends at the fourth order.

# %%
unit = projection.ScalingFactor(1, 0.2, "normal")
simulated = np.mean(unit.sample(1_000_000, rng=rng) ** 4)
central = 1 + 6 * unit.sd**2 + unit.kurtosis * unit.sd**4
standardised = 1 + 6 * unit.sd**2 + unit.kurtosis
report.say(
    f"The mean of $z^4$ is {simulated:.3f} by simulation. The series gives "
    f"{central:.3f} with the central moment, and {standardised:.3f} with the "
    "standardised kurtosis."
)
