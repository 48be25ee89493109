# %% [markdown]
# # Seeing the demand that supply hides
#
# When a bike station runs empty, its log shows the bikes that were taken, and not the
# riders who walked away. The count is **censored**: it is only a lower bound on demand.
# Can a model recover demand from such a log?
#
# It can, if it treats the cut values as bounds. A model that trusts them is pulled
# down, and one that throws them away has to guess. We build the first model by hand,
# and then repeat the paper's experiment, on a curve whose peaks have all been cut down.
#
# - **Paper:** Gammelli, Peled, Rodrigues, Pacino, Kurtaran and Pereira, *Estimating
#   Latent Demand of Shared Mobility through Censored Gaussian Processes*,
#   Transportation Research Part C 120, 102775 (2020). We read the preprint and use its
#   numbering. This notebook covers Sections 3 and 4.2.
# - **Data:** simulated, by the recipe in
#   [the authors' public code](https://github.com/DanieleGammelli/CensoredGP).
# - **Running time:** seconds by default, and under a minute in the paper profile.
# - **You need** the normal distribution, covariance, Bayes' rule and matrices in NumPy.
#   Gaussian processes are introduced here.

# %% tags=["parameters"]
seed = 0  # of our own random draws
authors_seed = 10  # the seed in the authors' notebook, which gives Figure 1's points
repetitions = 5  # fresh data sets at each noise level; a close ranking takes dozens
restarts = 2  # further starting points in the search for kernel parameters

# %%
from functools import partial

import GPy
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from transportstats import demand, montecarlo
from transportstats.compendium import Estimate, Report, colour

report = Report("censored_demand", notebook="01_synthetic")
if repetitions < 1 or restarts < 0:
    raise ValueError("repetitions must be at least 1, and restarts at least 0")

# %% [markdown]
# ## What one bound tells us
#
# Demand $y^*$ is a mean level $f$ plus normal noise of variance $\sigma^2$. We record
# $y$. If supply held out, then $y = y^*$. If it did not, we know only that $y^* \ge y$.
# Write $\phi$ for the standard normal density and $\Phi$ for its distribution function.
# The likelihood of $f$ is then (Eq. 10)
#
# $$p(y \mid f) = \frac{1}{\sigma} \phi\left(\frac{y - f}{\sigma}\right)
# \quad \text{if the value is exact,}$$
#
# $$p(y \mid f) = 1 - \Phi\left(\frac{y - f}{\sigma}\right)
# \quad \text{if it is censored.}$$
#
# Suppose that we believed $f$ to be normal with mean $m$ and variance $s^2$, which is
# our *prior*, and then record $y$. The new belief, the *posterior*, is proportional to
# the old one times the likelihood. We compute it on a grid, and divide by the area
# under it, which `np.trapezoid` finds.

# %%
m, s2, noise, y = 0.0, 2.0, 0.25, 0.5  # noise is the variance σ²
f = np.linspace(-10, 10, 4001)
prior = stats.norm.pdf(f, m, np.sqrt(s2))

if_exact = prior * stats.norm.pdf(y, f, np.sqrt(noise))
if_exact /= np.trapezoid(if_exact, f)
if_censored = prior * stats.norm.sf(y, f, np.sqrt(noise))  # sf is 1 - Φ
if_censored /= np.trapezoid(if_censored, f)

# %% [markdown]
# After a bound the posterior is skewed, and skewed distributions are hard to combine.
# So we replace it by the normal distribution with the same mean and variance. This is
# called *matching moments*, and here it has a closed form (Eq. 21):
#
# $$z = \frac{m - y}{\sqrt{s^2 + \sigma^2}}, \qquad r = \frac{\phi(z)}{\Phi(z)},$$
#
# $$\hat\mu = m + \frac{s^2 r}{\sqrt{s^2 + \sigma^2}}, \qquad
# \hat\sigma^2 = s^2 - \frac{s^4 r (z + r)}{s^2 + \sigma^2}.$$


# %%
def after_bound(y, m, s2):
    """The mean and variance of f, once we learn that demand was at least y."""
    total = s2 + noise
    z = (m - y) / np.sqrt(total)
    r = stats.norm.pdf(z) / stats.norm.cdf(z)
    return m + s2 * r / np.sqrt(total), s2 - s2**2 * r * (z + r) / total


matched_mean, matched_variance = after_bound(y, m, s2)
grid_mean = np.trapezoid(f * if_censored, f)
grid_variance = np.trapezoid((f - grid_mean) ** 2 * if_censored, f)
print(f"by Eq. 21:   mean {matched_mean:.5f}, variance {matched_variance:.5f}")
print(f"on the grid: mean {grid_mean:.5f}, variance {grid_variance:.5f}")

# %% tags=["hide-input"]
COLOURS = {"NCGP": colour(1), "NCGP-A": colour(2), "CGP": colour(0)}
matched = stats.norm.pdf(f, matched_mean, np.sqrt(matched_variance))

fig, ax = plt.subplots(figsize=(7, 3))
ax.plot(f, prior, color=colour("data"), label="before the record")
ax.plot(f, if_exact, color=COLOURS["NCGP"], label=f"after an exact {y}")
ax.plot(f, if_censored, color=COLOURS["CGP"], label=f"after “at least {y}”")
ax.plot(f, matched, "--", color=COLOURS["CGP"], label="the matching normal")
ax.set(xlim=(-4, 5), xlabel="mean level $f$", ylabel="density")
ax.legend()
caption = "What one record does to a normal belief."
report.figure("extra_one_bound", fig, caption, data="none, computed from Eq. 10")

# %% [markdown]
# An exact value pulls the belief towards itself from both sides. A bound only removes
# the low end.
#
# ## From one level to a curve: the Gaussian process
#
# Each day has a level of its own, and neighbouring days are alike. A **Gaussian
# process** (GP) says so by making the levels $f(x)$ at all inputs $x$ *jointly normal*,
# which means that any weighted sum of them is normal. Our input is the day, and every
# level has the prior mean zero. A *kernel* gives the covariance of any two levels. Here
# it is the squared exponential (Eq. 7):
#
# $$k(x, x') = \lambda^2 \exp\left(-\frac{(x - x')^2}{2 \tau^2}\right).$$
#
# The height $\lambda$ says how far the levels stray from zero. The **length scale**
# $\tau$ says over what distance they stay alike. One draw from this normal
# distribution, at many inputs, is a whole curve. To make one, we multiply independent
# normal numbers by a square root of the covariance matrix, its Cholesky factor.

# %%
height, length = 1.5, 1.5


def k(a, b):
    """The covariance of each input in a with each input in b."""
    return height**2 * np.exp(-((a[:, None] - b) ** 2) / (2 * length**2))


grid = np.linspace(0, 8, 81)
normals = np.random.default_rng(seed).normal(size=(6, len(grid)))


def draw(mean, covariance):
    """Six curves. A speck of noise keeps the matrix's square root from failing."""
    return mean + normals @ np.linalg.cholesky(covariance + 1e-6 * np.eye(len(grid))).T


curves_before = draw(np.zeros(len(grid)), k(grid, grid))

# %% [markdown]
# Now take seven days, with demand measured from its usual level. Supply ran out on the
# middle three, so we begin with the other four. Their records $y$ and the curve are
# jointly normal, so the curve given the records is normal too. Let the matrix $K$ hold
# the kernel of each pair of those days, and $K_*$ that of each grid point with each of
# them. A standard result, which we take on trust, gives the curve's
#
# $$\text{mean} = K_* (K + \sigma^2 I)^{-1} y, \qquad
# \text{covariance} = K_{**} - K_* (K + \sigma^2 I)^{-1} K_*^T,$$
#
# where $K_{**}$ is the kernel on the grid. So the mean is a weighted sum of the
# records, and each record takes some of the variance away. This is **GP regression**.

# %%
day = np.arange(1.0, 8.0)
record = np.array([-1.0, 0.2, 0.8, 0.8, 0.8, 0.4, -0.9])
ran_out = np.array([False, False, True, True, True, False, False])

seen = day[~ran_out]
weights = k(grid, seen) @ np.linalg.inv(k(seen, seen) + noise * np.eye(4))
mean_after = weights @ record[~ran_out]
covariance_after = k(grid, grid) - weights @ k(seen, grid)
curves_after = draw(mean_after, covariance_after)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
beliefs = {
    "before any record": (0 * grid, k(grid, grid), curves_before),
    "after four exact records": (mean_after, covariance_after, curves_after),
}
for ax, (title, (middle, spread, drawn)) in zip(axes, beliefs.items(), strict=True):
    reach = 1.96 * np.sqrt(spread.diagonal())
    band = {"color": colour(2), "alpha": 0.15, "lw": 0, "label": "95% band"}
    ax.fill_between(grid, middle - reach, middle + reach, **band)
    ax.plot(grid, drawn.T, color=colour("data"), lw=0.9)[0].set_label("possible curves")
    ax.plot(grid, middle, color=colour(2), label="mean")
    ax.set(title=title, xlabel="day")
axes[1].plot(seen, record[~ran_out], "o", color="k", mfc="w", label="exact record")
axes[0].set_ylabel("demand above the usual level")
fig.legend(*axes[1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
caption = "A Gaussian process is a distribution over curves, which records narrow."
report.figure("extra_gaussian_process", fig, caption, data="seven made-up days")

# %% [markdown]
# The *95% band* is the mean ± 1.96 standard deviations of the level $f$, without the
# noise of a record. It is narrow at the records, and swells in the gap. That gap is
# where our three bounds lie, and GP regression cannot use them, because their
# likelihood is not normal.
#
# ## Expectation propagation, by hand
#
# **Expectation propagation** (EP) keeps the posterior normal all the same. It replaces
# each record by a *site*: an imaginary exact measurement $\tilde\mu_i$, with a variance
# $\tilde\sigma_i^2$ of its own (Eq. 12). We store each site as its *precision*
# $1 / \tilde\sigma_i^2$ and its *shift* $\tilde\mu_i / \tilde\sigma_i^2$. A normal
# density is a constant times $\exp(\text{shift} \, f - \text{precision} \, f^2/2)$,
# so multiplying two of them just adds their numbers, and dividing subtracts them.
#
# Let $K$ now be the kernel among all seven days, so that the prior's precision is
# $K^{-1}$. Put the sites' precisions on the diagonal of a matrix $T$, and their shifts
# in a vector $h$. Precisions add, so the posterior has the covariance and mean (Eq. 14)
#
# $$\Sigma = (K^{-1} + T)^{-1}, \qquad \mu = \Sigma h.$$
#
# This is GP regression again, in another form. An exact record $y_i$ is its own site,
# with the precision $1/\sigma^2$ and the shift $y_i/\sigma^2$. The site of a censored
# record starts with both at zero, which says nothing.

# %%
K = k(day, day)


def posterior(precision, shift):
    """The mean and the variance of each level, given the sites."""
    covariance = np.linalg.inv(np.linalg.inv(K) + np.diag(precision))
    return covariance @ shift, covariance.diagonal()


precision = np.where(ran_out, 0, 1 / noise)
shift = precision * record

# %% [markdown]
# EP then visits each censored day in turn, and takes three steps.
#
# 1. Divide the day's site out of the posterior. What is left is the *cavity*: what all
#    the other days say about this one (Eq. 15).
# 2. Take the cavity as the old belief, apply the true bound, and match moments as we
#    did above (Eqs. 16, 17 and 21).
# 3. Divide the cavity out of the result. What is left is the day's new site.
#
# To divide, we turn a mean and a variance into a precision and a shift, and subtract. A
# new site changes the cavities of the other days, so we repeat the round of visits, or
# *sweep*, until nothing moves.

# %%
history = [posterior(precision, shift)[0]]
for sweep in range(1, 7):
    for i in np.flatnonzero(ran_out):
        mean, variance = posterior(precision, shift)
        cavity_variance = 1 / (1 / variance[i] - precision[i])  # step 1
        cavity_mean = cavity_variance * (mean[i] / variance[i] - shift[i])
        cavity = cavity_mean, cavity_variance
        new_mean, new_variance = after_bound(record[i], *cavity)  # step 2
        precision[i] = 1 / new_variance - 1 / cavity_variance  # step 3
        shift[i] = new_mean / new_variance - cavity_mean / cavity_variance
    history.append(posterior(precision, shift)[0])
    change = np.abs(history[-1] - history[-2]).max()
    print(f"sweep {sweep}: the largest change in a level is {change:.6f}")

# %% tags=["hide-input"]
mean, variance = posterior(precision, shift)
fig, ax = plt.subplots(figsize=(8, 3.3))
ax.plot(day[~ran_out], record[~ran_out], "o", color="k", mfc="w", label="exact record")
ax.plot(day[ran_out], record[ran_out], "x", color="k", ms=7, label="lower bound")
ax.plot(day, history[0], "--", color=COLOURS["NCGP-A"], label="before the first sweep")
ax.plot(day, history[1], color=colour(4), lw=4, alpha=0.6, label="after one sweep")
ax.plot(day, mean, color=COLOURS["CGP"], lw=1.2, label="after the last sweep")
low, high = mean - 1.96 * np.sqrt(variance), mean + 1.96 * np.sqrt(variance)
ax.fill_between(day, low, high, color=colour(0), alpha=0.12, lw=0, label="its 95% band")
ax.set(xlabel="day", ylabel="demand above the usual level")
fig.legend(loc="outside right center")
caption = "Expectation propagation lifts the curve over three bounds."
report.figure("extra_sweeps", fig, caption, data="seven made-up days")

# %% [markdown]
# Before the first sweep, the curve knows only the four exact days. The bounds then lift
# it, and one sweep does nearly all the work. The library's
# [`CensoredGP`](../../src/transportstats/demand/_gp/censored_gp.py) gives the same
# answer if we hand it our kernel and tell it to change nothing. It takes its kernels
# from the package GPy, which calls the squared exponential `RBF`. The loop itself is
# [`propagate`](../../src/transportstats/demand/_paper/ep.py).

# %%
kernel = GPy.kern.RBF(1, variance=height**2, lengthscale=length)
model = demand.CensoredGP(
    kernel, noise_variance=noise, normalize_y=False, optimize=False
)
model.fit(day, record, censored=ran_out)

print("by hand:", history[-1].round(4))
print("library:", model.predict(day).round(4))

# %% [markdown]
# Left to itself, the library also chooses $\lambda$, $\tau$ and $\sigma$, so as to make
# the records most probable. The paper calls this type-II maximum likelihood. It
# compares three models:
#
# | name | what it does with a censored value | `method=` |
# |---|---|---|
# | NCGP, the non-censored GP | takes it for the truth | `"ignore"` |
# | NCGP-A, the same but aware of censoring | leaves it out | `"drop"` |
# | CGP, the censored GP | takes it as a lower bound | `"censored"` |
#
# ## Figure 1
#
# The true curve is $f^*(x) = 2 + \sin(2x) / 2 + x / 10$ (Eq. 22). The paper does not
# say how it is censored, so we follow the authors' notebook, `CensoredGP_Intro.ipynb`.
# Of 100 evenly spaced points, those with $\sin(2x) \ge 0$ lose between 20% and 30% of
# their value. The seed and the kernel are that notebook's too.

# %%
x = np.linspace(0, 10, 100)
truth = 2 + np.sin(2 * x) / 2 + x / 10
censored = np.sin(2 * x) >= 0


def observe(noise_sd, rng, cuts=(0.2, 0.3)):
    values = truth + rng.normal(0, noise_sd, len(x))
    values[censored] *= 1 - rng.uniform(*cuts, censored.sum())
    return values


values = observe(0.1, np.random.RandomState(authors_seed))

# %% [markdown]
# We fit the three models, and score each by its root mean squared error (RMSE) against
# the true curve.

# %%
METHODS = {"NCGP": "ignore", "NCGP-A": "drop", "CGP": "censored"}


def fit_curve(name, values, labels, **options):
    """One model's posterior mean and standard deviation of f."""
    model = demand.CensoredGP(
        method=METHODS[name], restarts=restarts, random_state=seed, **options
    )
    return model.fit(x, values, labels).predict(x, return_std=True)


def fit_curves(values, labels, **options):
    return {name: fit_curve(name, values, labels, **options) for name in METHODS}


def rmse(mean, where=slice(None)):
    return np.sqrt(np.mean((mean - truth)[where] ** 2))


curves = fit_curves(values, censored)


# %% tags=["hide-input"]
def draw_records(ax, values, labels):
    grey = {"color": "dimgrey", "mfc": "none", "ms": 3.5}
    ax.plot(x, truth, "--", color=colour("truth"), label="true curve")
    ax.plot(x[~labels], values[~labels], "o", **grey, label="exact value")
    ax.plot(x[labels], values[labels], "x", **grey, label="censored value")


def four_panels(values, labels, curves):
    fig, axes = plt.subplots(2, 2, figsize=(9, 5.6), sharex=True, sharey=True)
    for ax in axes.flat:
        draw_records(ax, values, labels)
    for ax, letter, name in zip(axes.flat[1:], "bcd", curves, strict=True):
        mean, sd = curves[name]
        ax.plot(x, mean, color=COLOURS[name], label=name)
        low, high = mean - 1.96 * sd, mean + 1.96 * sd
        ax.fill_between(x, low, high, color=COLOURS[name], alpha=0.2, lw=0)
        ax.set_title(f"({letter}) {name}, RMSE {rmse(mean):.2f}")
    axes[0, 0].set_title("(a) the data")
    plt.setp(axes[1], xlabel="$x$")
    plt.setp(axes[:, 0], ylabel="$y$")
    lines = [*axes[0, 0].lines, *(ax.lines[-1] for ax in axes.flat[1:])]
    fig.legend(handles=lines, loc="outside upper center", ncols=6)
    return fig


# %% tags=["hide-input"]
authors_data = "simulated as in the authors' notebook, noise standard deviation 0.1"
fig = four_panels(values, censored, curves)
caption = "Posterior means with 95% bands. RMSE is measured from the true curve."
report.figure("figure_01", fig, caption, data=authors_data)

# %% tags=["hide-input"]
at_peaks = {name: rmse(mean, censored) for name, (mean, _) in curves.items()}
report.say(
    "Look at the peaks. NCGP is pulled down by the cut values, and NCGP-A has no data "
    "there. CGP knows that demand was *above* every cross, and comes closest.",
    holds=min(at_peaks, key=at_peaks.get) == "CGP",
    evidence="At the censored points the RMSE is {NCGP:.2f} for NCGP, {NCGP-A:.2f} for "
    "NCGP-A and {CGP:.2f} for CGP.".format_map(at_peaks),
)

# %% [markdown]
# ### How deep a cut?
#
# Move the slider to change how much the peaks lose. NCGP follows the crosses down.
# NCGP-A never sees them, so it stays where it is. Watch how near CGP comes to NCGP-A as
# the cuts deepen, because a bound far below the curve says almost nothing.


# %% tags=["hide-input"]
def at_depth(depth):
    cut = observe(0.1, np.random.RandomState(authors_seed), cuts=(depth, depth))
    fits = {name: fit_curve(name, cut, censored) for name in ("NCGP", "CGP")}
    fits["NCGP-A"] = curves["NCGP-A"]
    fig, ax = plt.subplots(figsize=(7, 3.1))
    draw_records(ax, cut, censored)
    for name, width in {"NCGP": 1.6, "NCGP-A": 4, "CGP": 1.6}.items():
        ax.plot(x, fits[name][0], color=COLOURS[name], lw=width, alpha=0.8, label=name)
    errors = ", ".join(f"{name} {rmse(fits[name][0]):.2f}" for name in METHODS)
    title = f"Cuts of {depth:.0%}. RMSE: {errors}"
    ax.set(title=title, xlabel="$x$", ylabel="$y$", ylim=(0.8, 4))
    fig.legend(loc="outside right center")
    return fig


depths = {f"{percent}%": percent / 100 for percent in range(5, 50, 10)}
caption = "The three models, as the cuts grow deeper."
simulated = "simulated, noise standard deviation 0.1"
report.slider("extra_depth", at_depth, depths, caption, label="Cut", data=simulated)

# %% [markdown]
# ### The other reading of the noise
#
# The paper gives the noise a *variance* of 0.1, but the authors' notebook gives it a
# *standard deviation* of 0.1. Here is the same draw at the printed level, which is
# about three times as noisy.

# %% tags=["hide-input"]
noisy = observe(np.sqrt(0.1), np.random.RandomState(authors_seed))
fig = four_panels(noisy, censored, fit_curves(noisy, censored))
caption = "Figure 1 with the noise as printed."
report.figure("extra_printed_noise", fig, caption, data="simulated, noise variance 0.1")

# %% [markdown]
# One draw can flatter a method, so we repeat the experiment on fresh data at both
# levels. *Coverage* is the share of the true curve that lies inside the 95% band.
# *Straightness* is the share of the fit's variance that a straight line explains.


# %%
def scores(noise_sd, rng):
    """Each score of the three models, on one fresh data set."""
    means, sds = np.stack(
        list(fit_curves(observe(noise_sd, rng), censored).values()), 1
    )
    return {
        "RMSE": [rmse(mean) for mean in means],
        "at exact points": [rmse(mean, ~censored) for mean in means],
        "at censored points": [rmse(mean, censored) for mean in means],
        "straightness": [np.corrcoef(x, mean)[0, 1] ** 2 for mean in means],
        "coverage": np.mean(np.abs(means - truth) <= 1.96 * sds, axis=1),
    }


NOISES = {"standard deviation 0.1": 0.1, "variance 0.1": np.sqrt(0.1)}
runs = {
    name: montecarlo.repeat(
        partial(scores, noise_sd), repetitions, seed=(seed, name), chunk=5, label=name
    )
    for name, noise_sd in NOISES.items()
}

# %% tags=["hide-input"]
tables = {}
for name, run in runs.items():
    errors = run["RMSE"]
    columns = {
        "RMSE": errors.mean(axis=0),
        "standard error": stats.sem(errors),
        "coverage": run["coverage"].mean(axis=0),
        "share of draws won": np.mean(errors == errors.min(axis=1)[:, None], axis=0),
    }
    tables[name] = pd.DataFrame(columns, list(METHODS))
summary = pd.concat(tables, names=["noise", "model"])
many = f"simulated, {repetitions} draws at each noise level"
caption = "Means over fresh draws."
report.table("extra_synthetic_errors", summary, caption, data=many, formats=".3f")
won = summary["share of draws won"].xs("CGP", level="model")
report.say(
    f"CGP has the lowest error in {won.iloc[0]:.0%} of the {repetitions} draws at the "
    f"lower noise, and in {won.iloc[1]:.0%} at the higher. NCGP-A can win when clean "
    "troughs give away the shape of the peaks."
)

# %% [markdown]
# ## Beyond the paper: censoring from below
#
# A counter that cannot read below some floor gives *upper* bounds. That is the same
# problem upside down, and `side="left"` solves it. Here every value under 2.4 is
# recorded as 2.4.

# %%
latent = truth + np.random.default_rng(seed).normal(0, 0.1, len(x))
floored, below = np.maximum(latent, 2.4), latent < 2.4
from_below = fit_curves(floored, below, side="left")

# %% tags=["hide-input"]
fig = four_panels(floored, below, from_below)
caption = "The three models under a floor."
report.figure("extra_left_censoring", fig, caption, data="simulated, floor at 2.4")

# %% [markdown]
# The crosses now lie above the curve, and say only "lower than this". So they push CGP
# down, and do little to narrow its band.
#
# ## Summary
#
# - A Gaussian process is a normal distribution over curves. Its kernel says how alike
#   neighbours are.
# - An exact record enters the likelihood as a density. A censored one enters as the
#   probability that demand was at least that much.
# - EP replaces each bound by an imaginary exact measurement with the same effect on the
#   mean and the variance, and repeats until these sites agree with each other.
# - Trusting censored values pulls the fit down, and its band does not show the error.
#   Leaving them out wastes what they say.
# - A bound is worth most when it lies close to the curve.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** Set every censored value of Figure 1 to zero. Which other model does CGP turn
# into, and why?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It turns into NCGP-A, or nearly so. "At least zero" was already certain, so its
# likelihood is 1 for every plausible curve, and the point might as well be left out.
#
# </details>

# %% tags=["solution"]
zeroed = fit_curves(np.where(censored, 0, values), censored)
gap = np.abs(zeroed["CGP"][0] - zeroed["NCGP-A"][0]).max()
print(f"the largest gap between CGP and NCGP-A is {gap:.3f}")

# %% [markdown] tags=["exercise"]
# **2.** Look at the sites that our EP loop found for the three censored days. Which
# imaginary measurement stands in for "at least 0.8", and how noisy is it?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Each site lies above its bound, because a bound can only push the curve up. Each is
# also noisier than a real measurement, because "at least 0.8" says less than a number
# would.
#
# </details>

# %% tags=["solution"]
print("site means:", (shift / precision)[ran_out].round(2))
print("site variances:", (1 / precision)[ran_out].round(2), "against", noise)

# %% [markdown] tags=["exercise"]
# **3.** The Tobit model (Section 3.1) has the same likelihood, with $f$ linear in
# features that you choose. Fit it with $x$ alone, and then with $\sin(2x)$ too. What
# does the GP save you from having to know?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Tobit does well once it is handed the shape of the curve. The GP is told only that the
# curve is smooth.
#
# </details>

# %% tags=["solution"]
for features in (x, np.column_stack([x, np.sin(2 * x)])):
    tobit = demand.Tobit().fit(features, values, censored)
    print(f"RMSE {rmse(tobit.predict(features)):.3f}")

# %% [markdown]
# ## What to read next
#
# - Rasmussen and Williams (2006) is the standard text. Chapter 2 has Gaussian-process
#   regression, and Section 3.6 has expectation propagation.
# - Minka (2001) introduced expectation propagation, and Tobin (1958) the censored
#   likelihood.
# - [How much censoring can a model take?](02_motorcycle.ipynb) censors real data in
#   nine ways.
# - [Daily demand at a bike-sharing hub](03_bike_sharing.ipynb) builds a richer kernel,
#   and meets real stock-outs.
#
# ## Audit
#
# ### Ours against the authors' code
#
# Section 4.2 prints no results, so we judge Figure 1 against **the authors' own code**
# (commit `a611cbf`, BSD-3), as it ran on these points. We copy its choices. The values
# are standardised by their plain mean and deviation, $x$ is not scaled, and the kernel
# starts at a variance and a length of 1. The *log evidence* is the logarithm of the
# records' probability under the model, which is what the search maximises.

# %%
centre, spread = values.mean(), values.std()


def as_the_authors(method, optimize=True):
    model = demand.CensoredGP(GPy.kern.RBF(1), method=method, normalize_y=False)
    model.set_params(optimize=optimize, restarts=restarts, random_state=seed)
    model.fit(x, (values - centre) / spread, censored)
    error = rmse(centre + spread * model.predict(x))
    return {"RMSE": error, "log evidence": model.log_marginal_likelihood_}


fits = {name: as_the_authors(method) for name, method in METHODS.items()}
fits["CGP, no search"] = as_the_authors("censored", optimize=False)
alike = pd.DataFrame(fits).T

# %% tags=["hide-input"]
theirs = report.published("figure_01")
columns = {
    "the authors' code": theirs["RMSE"],
    "ours": {name: rmse(mean) for name, (mean, _) in curves.items()},
    "ours, scaled by all records": alike["RMSE"],
    "their log evidence": theirs["log evidence"],
    "our log evidence": alike["log evidence"],
}
beside = pd.DataFrame(columns).loc[list(fits)].rename_axis("model")
caption = (
    "RMSE of the curves in Figure 1, beside what the authors' code gives. The column "
    "“ours” has the library's own scaling, and the later ones have the authors'."
)
report.table("extra_authors_plots", beside, caption, data=authors_data, formats=".3f")
lines = report.compare(
    "figure_01",
    alike,
    note="The number is from the authors' code, and the paper does not print it.",
    if_differs="Their code runs EP once, at the starting values, and keeps those sites "
    "through its search, whereas ours runs EP at every step. With the first sites and "
    "their final kernel, our tests reproduce their curve.",
    other_data=authors_seed != 10,
)

# %% [markdown]
# The two searches for CGP are different procedures. The authors' code finds the sites
# once, at the starting values, and holds them fixed through 2,500 small steps of the
# optimiser Adam. That is quick, and it keeps the fit near its start: the noise in
# effect stays at 0.1. Ours finds the sites afresh at every step, and climbs to the top
# of the evidence. [The next lecture](02_motorcycle.ipynb) has a case in which their
# caution is the better policy.
#
# ### The paper's claims
#
# We test what the paper says about its figure, on the fresh draws and under both
# readings of the noise. The limits that turn its words into tests are ours. A fit is
# *nearly straight* if a line explains 90% of its variance. It is *far* from the true
# curve if its RMSE exceeds the standard deviation of the wave that it should find,
# which is the error of drawing the trend alone. In the gaps, we ask NCGP-A's error to
# be larger than near the data. All models see the same draws, so we take differences
# draw by draw.


# %% tags=["hide-input"]
def on_average(what, quantity, **limits):
    """A quantity's mean over the draws, under each reading of the noise."""
    estimates = []
    for name, run in runs.items():
        frames = {key: pd.DataFrame(run[key], columns=list(METHODS)) for key in run}
        draws = quantity(frames)
        options = {"df": repetitions - 1, "reading": f"noise of {name}", **limits}
        estimates.append(Estimate(what, draws.mean(), draws.sem(), **options))
    return estimates


# %% tags=["hide-input"]
wave = np.std(np.sin(2 * x) / 2)
verdict = report.claim(
    "On the synthetic data the plain Gaussian process (NCGP) finds a nearly straight "
    "line, far from the true curve.",
    estimates=[
        *on_average("the line's share", lambda s: s["straightness"]["NCGP"], above=0.9),
        *on_average("the RMSE", lambda s: s["RMSE"]["NCGP"], above=wave),
    ],
    evidence="We measure the share of the fit's variance that a line explains, "
    "and the fit's distance from the true curve.",
    data=many,
    own_experiment=True,
)


# %% tags=["hide-input"]
def excess_in_gaps(score):
    return (score["at censored points"] - score["at exact points"])["NCGP-A"]


near = runs["standard deviation 0.1"]["at exact points"][:, 1].mean()
verdict = report.claim(
    "Leaving the censored points out (NCGP-A) gives a fit that follows the curve near "
    "the data, and does worse in the gaps.",
    estimates=on_average("the extra RMSE in the gaps", excess_in_gaps, above=0),
    evidence=f"At the lower noise its RMSE at the exact points is {near:.2f}.",
    data=many,
    own_experiment=True,
)


# %% tags=["hide-input"]
def lead_over(rival, score):
    return score["RMSE"][rival] - score["RMSE"]["CGP"]


verdict = report.claim(
    "The censored Gaussian process (CGP) recovers the synthetic curve better than one "
    "that trusts the censored values (NCGP) and one that leaves them out (NCGP-A).",
    estimates=[
        *on_average("the lead over NCGP", partial(lead_over, "NCGP"), above=0),
        *on_average("the lead over NCGP-A", partial(lead_over, "NCGP-A"), above=0),
    ],
    evidence="CGP's lead is the rival's RMSE less its own.",
    data=many,
    own_experiment=True,
)

# %% [markdown]
# ### A slip
#
# Besides the noise level, one small slip in the preprint matters to anyone who codes
# from it. We have not seen the journal's version.

# %% tags=["hide-input"]
report.erratum(
    "Eqs. 19 to 21",
    "In the preprint the left-hand sides write σ̂ where σ̂² is meant, as in Eq. 17. "
    "The right-hand sides are correct, and give a variance.",
    evidence="For a normal prior and one censored value, Eq. 21 gives "
    f"{matched_variance:.5f}. By numerical integration the posterior variance is "
    f"{grid_variance:.5f}, and the standard deviation is {grid_variance**0.5:.5f}.",
    shown=np.isclose(matched_variance, grid_variance)
    and not np.isclose(matched_variance, grid_variance**0.5),
)
