# %% [markdown]
# # Which standard error can be trusted? Twelve simulations
#
# You have fitted a travel-time or speed-density curve to flows scaled up from probe
# vehicles, and your software prints a standard error beside each parameter. **Can you
# believe it?** No: it can be far too large for one parameter and far too small for the
# next. The bootstrap gets it right, and a formula that needs no resampling comes close.
#
# This notebook rebuilds Section 4.1 (Tables 1 to 4) of W. Wong, S. C. Wong and H. X.
# Liu, *Bootstrap standard error estimations of nonlinear transport models based on
# linearly projected data*. All data are simulated, as in the paper. The default sizes
# take about half a minute. The paper's size, 1.2 billion fits, takes about half an hour
# on one core.
#
# **You need** [the first notebook](01_principle.ipynb), which builds the restored fit
# and its bootstrap by hand, and least squares in matrix form.

# %% tags=["parameters"]
seed = 0  # of every random draw
observations = 10000  # N, the rows of one data set
repetitions = 100  # R, the data sets of each case; the paper has 10,000
resamples = 400  # M, the bootstrap resamples of each data set; the paper has 10,000
shared = 500  # how many repetitions share one set of resamples
x_draws = 10  # fresh draws of x, to measure how much the single draw matters

# %%
import itertools
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

from transportstats import montecarlo, projection
from transportstats.compendium import (
    Erratum,
    Estimate,
    Report,
    colour,
    se_of_difference,
)

report = Report("projected_data", notebook="02_simulations")
if observations < 200 or min(repetitions, resamples, x_draws) < 2 or shared < 1:
    raise ValueError(
        "the study needs at least 200 observations, 2 repetitions, resamples and "
        "x_draws, and 1 shared; raise the one that is too small"
    )

# %% [markdown]
# ## The design
#
# Each of $N$ rows has probe counts $x_1, \dots, x_m$ on $m$ links. Hidden scaling
# factors $f_i$ turn them into the true flow or density $z = \sum_i f_i x_i$, and the
# response $y$ follows one of two curves, plus normal noise $\varepsilon$:
#
# $$y = \beta_0 + \beta_n z^n + \varepsilon \qquad \text{or} \qquad
#   y = a \, e^{-z/b} + \varepsilon .$$
#
# The first is a polynomial travel-time function, with free-flow time $\beta_0$, delay
# at capacity $\beta_n$ and exponent $n$. The second is Underwood's exponential
# speed-density model, with free-flow speed $a$ and optimal density $b$. Two curves,
# normal or lognormal factors, and one to three links make twelve cases.

# %%
SETTINGS = {
    "polynomial": {
        "truth": (3, 1, 3),
        "largest x": 1,
        "factor": (1, 0.2),
        "noise": 0.1,
    },
    "underwood": {
        "truth": (30, 2000),
        "largest x": 100,
        "factor": (100, 20),
        "noise": 1,
    },
}
CASES = list(itertools.product(SETTINGS, ["normal", "lognormal"], [1, 2, 3]))

# %% [markdown]
# The factor is given by its mean and standard deviation. The counts are drawn once,
# from a uniform distribution. Factors and noise are drawn anew in each of $R$
# repetitions.


# %%
def probe_counts(model, links, draw=0):
    rng = np.random.default_rng([seed, 1, list(SETTINGS).index(model), links, draw])
    return rng.uniform(0, SETTINGS[model]["largest x"], (observations, links))


def true_curve(model, z):
    if model == "polynomial":
        beta_0, beta_n, n = SETTINGS[model]["truth"]
        return beta_0 + beta_n * z**n
    a, b = SETTINGS[model]["truth"]
    return a * np.exp(-z / b)


def response(model, x, factor, rng):
    factors = factor.sample(x.shape, rng=rng)
    z = np.einsum("ij,ij->i", factors, x)  # the sum of f x over each row's links
    noise = rng.normal(0, SETTINGS[model]["noise"], len(z))
    return true_curve(model, z) + noise


# %% [markdown]
# The analyst sees $x$ and $y$, and knows the factor's distribution. Mean value
# restoration (MVR) fits the curve's expectation over that distribution, a Taylor series
# of order 2. Extended MVR (EMVR) keeps more terms. As in the paper, the polynomial has
# order 2 or 3 and the exponential order 4, without the mixed term that the paper's
# Eq. 1 leaves out.


# %%
def method_of(model, distribution):
    factor = projection.ScalingFactor(*SETTINGS[model]["factor"], distribution)
    order = 4
    if model == "polynomial":
        order = 2 if distribution == "normal" else 3
    return {"factor": factor, "order": order, "mixed_term": False}


# %% [markdown]
# ## One data set, three answers

# %%
rng = np.random.default_rng([seed, 0])
x = probe_counts("polynomial", 1)
method = method_of("polynomial", "normal")
y = response("polynomial", x, method["factor"], rng)
one = projection.fit("polynomial", x, y, **method)
one

# %% [markdown]
# How sure are these estimates? Write $J$ for the derivatives of the fitted values with
# respect to the parameters, with a row for each observation. If the responses change a
# little, least squares moves the estimates by $H = (J^T J)^{-1} J^T$ times that change.
# We find $J$ by nudging each parameter in turn.

# %%
fitted = projection.expectation("polynomial", x, one.params, **method)
nudged = [
    projection.expectation("polynomial", x, one.params + step, **method)
    for step in 1e-6 * np.eye(3)
]
J = ((nudged - fitted) / 1e-6).T
H = np.linalg.solve(J.T @ J, J.T)

# %% [markdown]
# The rows are independent, so the variance of estimate $p$ is $\sum_j H_{pj}^2 \, v_j$,
# where $v_j$ is the variance of row $j$. Nobody knows the $v_j$, and there are three
# ways around that:
#
# - The **reported** error, which ordinary software prints, gives every row the same
#   variance: the mean of the squared residuals.
# - The **sandwich** error, which is our addition, gives each row its own squared
#   residual. That is a poor guess for one row, but a good one in a sum over many.
# - The **bootstrap** error, which is the paper's proposal, needs no formula. It is the
#   standard deviation of the estimates over $M$ resamples of the rows.

# %%
squares = (y - fitted) ** 2
by_hand = {
    "reported, by hand": np.sqrt((H**2).sum(axis=1) * squares.mean()),
    "sandwich, by hand": np.sqrt(H**2 @ squares),
}
by_library = {
    kind: one.standard_errors(kind, resamples=resamples, rng=rng)
    for kind in ("reported", "bootstrap", "sandwich")
}
pd.DataFrame(by_hand | by_library).round(4)

# %% tags=["hide-input"]
kinds = pd.DataFrame(by_library)
gap = (kinds[["reported", "sandwich"]] / np.transpose([*by_hand.values()]) - 1).abs()
gap, spread = gap.max(axis=None), (kinds.max(axis=1) / kinds.min(axis=1)).max()
report.say(
    "The library's errors agree with ours, but the three kinds do not all agree with "
    "each other.",
    holds=gap < 0.02 and spread > 1.1,
    evidence=f"For one parameter, the largest kind is {spread:.2f} times the smallest.",
)

# %% [markdown]
# The two formulas are in the library as
# [`reported_errors`](../../src/transportstats/projection/_paper/errors.py) and
# [the sandwich](../../src/transportstats/projection/_errors/sandwich.py). One data set
# cannot say which kind is right. A standard error claims to be the standard deviation
# (SD) of an estimate over repeated data sets. So we repeat, and measure that.
#
# ## The whole study
#
# These are the rivals of the paper's bootstrap. Each takes a fit, its data and the
# options that `projection.fit` was given, and returns a standard error for each
# parameter. Add your own, and it joins the last figure and table of the lesson.


# %% tags=["methods"]
def reported_errors(fit, x, y, options):
    return fit.standard_errors("reported")


def sandwich_errors(fit, x, y, options):
    return fit.standard_errors("sandwich")


METHODS = {"reported": reported_errors, "sandwich": sandwich_errors}

# To add yours:
# def errors_from_thirty_groups(fit, x, y, options):
#     return fit.standard_errors("sandwich", blocks=np.arange(len(y)) % 30)
# METHODS["my method"] = errors_from_thirty_groups

# %% [markdown]
# For each case we draw $R$ data sets, fit each, and bootstrap each $M$ times. A plain
# loop over that many fits would take weeks at the paper's size. But a resample is a
# list of counts, how often each row was drawn, and the sums that least squares needs
# are linear in those counts. The library's
# [`refit`](../../src/transportstats/projection/_fit_many.py) therefore gets them for a
# whole **chunk** of data sets from one matrix product. The audit at the end checks this
# short cut.


# %% tags=["hide-input"]
KINDS = list(dict.fromkeys(["reported", "bootstrap", *METHODS]))


def estimates_and_errors(fits, x, ys, options):
    """The estimates, and each method's errors. A failed fit gives NaN."""
    found = {"estimate": np.array([fit.params.to_numpy() for fit in fits])}
    for name, errors_of in METHODS.items():
        found[name] = np.full_like(found["estimate"], np.nan)
        for row, fit in enumerate(fits):
            if fit.converged:
                found[name][row] = np.asarray(errors_of(fit, x, ys[row], options))
    return found


def spread_of(replicates):
    """The SD over the resamples that converged, by repetition and parameter."""
    errors = np.array([each.T.copy().std(axis=1, ddof=1) for each in replicates])
    has_failures = np.isnan(errors).any(axis=1)
    errors[has_failures] = np.nanstd(replicates[has_failures], axis=1, ddof=1)
    return errors


def replicates_to_check(scores, rng):
    """Twenty (repetition, resample) pairs at random, and then the most extreme."""
    at_random = rng.integers(scores.size, size=20)
    places = [*at_random, np.nan_to_num(np.abs(scores)).argmax()]
    return np.column_stack(np.unravel_index(places, scores.shape))


def exact_refit(model, x, y, counts, method):
    """Write out a resample's rows, and fit them from scratch."""
    rows = np.repeat(np.arange(len(x)), counts)
    return projection.fit(model, x[rows], y[rows], **method).params.to_numpy()


# %% [markdown]
# A chunk has three steps: draw the data sets, fit and bootstrap them, and check some of
# the refits.


# %%
def run_chunk(task):
    case, first, size = task
    model, distribution, links = case
    rng = np.random.default_rng([seed, 2, CASES.index(case), first])
    x = probe_counts(model, links)
    method = method_of(model, distribution)
    ys = np.array([response(model, x, method["factor"], rng) for _ in range(size)])

    fits = projection.fit_many(model, x, ys, **method)
    found = estimates_and_errors(fits, x, ys, method)
    counts = projection.resample_counts(observations, resamples, rng=rng)
    replicates = projection.refit(fits, counts)  # repetition, resample, parameter
    errors = spread_of(replicates)
    failed = np.isnan(replicates[..., 0]).sum(axis=1)

    moves = replicates[..., -1] - found["estimate"][:, -1:]
    gaps = []
    for r, i in replicates_to_check(moves / errors[:, -1:], rng):
        exact = exact_refit(model, x, ys[r], counts[i], method)
        gaps.append(np.abs((replicates[r, i] - exact) / errors[r]).max())
    return found | {"bootstrap": errors, "failed": failed, "gaps": np.array([gaps])}


# %%
tasks = [
    (case, first, min(shared, repetitions - first))
    for case in CASES
    for first in range(0, repetitions, shared)
]
chunks = montecarlo.each(run_chunk, tasks, label="bootstrap study")

# %% tags=["hide-input"]
parts = {case: [] for case in CASES}
for (case, _, _), chunk in zip(tasks, chunks, strict=True):
    parts[case].append(chunk)
study = {
    case: {key: np.concatenate([part[key] for part in own]) for key in own[0]}
    for case, own in parts.items()
}
DATA = f"simulated; N = {observations:,}, R = {repetitions:,}, M = {resamples:,}"

# %% [markdown]
# ## The paper's tables
#
# For each case and parameter, we take the mean and the SD of the $R$ estimates, and the
# mean of each kind of standard error. A "% error" compares a mean estimate with the
# true parameter, and a mean standard error with the SD that it should equal.

# %%
NAMES = {"polynomial": ["beta_0", "beta_n", "n"], "underwood": ["a", "b"]}


def by_parameter(columns_of):
    """One table with a row for each case and parameter."""
    frames = {case: pd.DataFrame(columns_of(case), NAMES[case[0]]) for case in CASES}
    return pd.concat(frames, names=["model", "factor", "m", "parameter"])


def summarise(case):
    found = study[case]
    return {
        "truth": SETTINGS[case[0]]["truth"],
        "mean": np.nanmean(found["estimate"], axis=0),
        "SD": np.nanstd(found["estimate"], axis=0, ddof=1),
    } | {kind: np.nanmean(found[kind], axis=0) for kind in KINDS}


ours = by_parameter(summarise)
ours["mean % error"] = 100 * (ours["mean"] / ours["truth"] - 1)
for kind in KINDS:
    ours[f"{kind} % error"] = 100 * (ours[kind] / ours["SD"] - 1)

# %% tags=["hide-input"]
ESTIMATES = ["mean", "mean % error", "SD"]
ERRORS = ["reported", "reported % error", "bootstrap", "bootstrap % error"]
TABLES = {
    "table_01": ("polynomial", ESTIMATES),
    "table_02": ("polynomial", ERRORS),
    "table_03": ("underwood", ESTIMATES),
    "table_04": ("underwood", ERRORS),
}
DIGITS = {"mean": ".3f"} | dict.fromkeys(["SD", *KINDS], ".4f")
DIGITS |= dict.fromkeys(ours.filter(like="%"), "+z.2f")


def layout(long, name):
    """The rows and columns of one of the paper's tables."""
    model, columns = TABLES[name]
    wide = long.xs(model)[columns].unstack("parameter").loc[["normal", "lognormal"]]
    return wide[list(itertools.product(columns, NAMES[model]))]


def show(name, caption):
    report.table(name, layout(ours, name), caption, data=DATA, formats=DIGITS)


show("table_01", "Polynomial model: mean and standard deviation of the estimates.")

# %% tags=["hide-input"]
bias = (ours["mean"] - ours["truth"]) / ours["SD"]
furthest = ours.xs("polynomial")["mean % error"].abs().max()
report.say(
    "Compare the means with the true values 3, 1 and 3: restoring the mean has "
    "removed the bias, up to chance.",
    holds=(bias.loc["polynomial"].abs() < 0.25 + 3 / np.sqrt(repetitions)).all(),
    evidence=f"The largest error of a mean is {furthest:.2f}%.",
)

# %% [markdown]
# The SD columns are the true standard errors, which the next table tries to recover
# from single data sets.

# %% tags=["hide-input"]
show("table_02", "Polynomial model: mean reported and bootstrap standard errors.")

# %% tags=["hide-input"]
of_power = ours.xs("polynomial")["reported % error"]
at_high_flow = of_power.drop("beta_0", level="parameter")
at_low_flow = of_power.xs((1, "beta_0"), level=["m", "parameter"])
report.say(
    r"The reported errors miss in both directions: they are too small for $\beta_n$ "
    r"and $n$, and with one link too large for $\beta_0$.",
    holds=(at_high_flow < 0).all() and (at_low_flow > 0).all(),
    evidence=f"They miss by {of_power.min():+.0f}% to {of_power.max():+.0f}%.",
)

# %% [markdown]
# Noise from the factor grows with the flow, so the rows at high flow, which decide
# $\beta_n$ and $n$, are noisier than the average row. With one link, the rows near zero
# flow that decide $\beta_0$ are much quieter than average. One pooled variance fits
# neither group.

# %% tags=["hide-input"]
show("table_03", "Exponential model: mean and standard deviation of the estimates.")

# %% tags=["hide-input"]
report.say(
    "Here the true values are 30 and 2,000. The SDs grow with $m$, because a sum of "
    "several counts is seldom near zero, and $a$ is the speed at zero density.",
    holds=(np.diff(ours.xs("underwood")["SD"].unstack("m")) > 0).all(),
)

# %% tags=["hide-input"]
show("table_04", "Exponential model: mean reported and bootstrap standard errors.")

# %% tags=["hide-input"]
of_decay = ours.xs("underwood")["reported % error"]
one_link = of_decay.xs((1, "a"), level=["m", "parameter"])
report.say(
    "With one link, the rows near zero density that decide $a$ are quieter than "
    "average, so its reported error is too large. With more links, the few rows at "
    "low density are the noisiest, and both reported errors are too small.",
    holds=(one_link > 0).all() and (of_decay.drop(1, level="m") < 0).all(),
    evidence=f"They miss by {of_decay.min():+.0f}% to {of_decay.max():+.0f}%.",
)

# %% [markdown]
# The paper prints misses of 55% to 1,848% in these columns. It appears to give
# variances there, as the audit shows.

# %% [markdown]
# ## Beyond the paper: a formula in place of the bootstrap
#
# The paper ends by asking for an analytic standard error. Once the mean is restored,
# the residuals average zero and only their variance is uneven, which is the situation
# that the sandwich formula was made for. We also count how often the 95% interval, the
# estimate ± 1.96 standard errors, covers the true value.


# %%
def coverage(case):
    distance = np.abs(study[case]["estimate"] - SETTINGS[case[0]]["truth"])
    converged = ~np.isnan(distance[:, 0])
    shares = {}
    for kind in KINDS:
        covers = distance <= 1.96 * study[case][kind]
        shares[kind] = 100 * covers[converged].mean(axis=0)
    return shares


covered = by_parameter(coverage)
miss = ours[[f"{kind} % error" for kind in KINDS]].set_axis(KINDS, axis=1)

# %% tags=["hide-input"]
TITLES = {
    "beta_0": r"Free-flow time $\beta_0$",
    "beta_n": r"Delay at capacity $\beta_n$",
    "n": "Exponent $n$",
    "a": "Free-flow speed $a$",
    "b": "Optimal density $b$",
}
MARKS = {
    "reported": ("s", 1, "reported by ordinary software"),
    "bootstrap": ("o", 0, "bootstrap (the paper)"),
    "sandwich": ("^", 2, "sandwich (our addition)"),
}
shifts = np.linspace(-0.27, 0.27, len(KINDS))
places = np.array([0, 1, 2, 3.5, 4.5, 5.5])  # one to three links, for each factor
fig, axes = plt.subplots(2, 5, figsize=(10.5, 5.6), sharex=True, sharey="row")
for panels, values, aim in zip(axes, (miss, covered), (0, 95), strict=True):
    for ax, name in zip(panels, TITLES, strict=True):
        ax.axhline(aim, color=colour("truth"), lw=0.8, label="the right answer")
        for number, (kind, shift) in enumerate(zip(KINDS, shifts, strict=True)):
            marker, tint, label = MARKS.get(kind, ("D", number, kind))
            heights = values[kind].xs(name, level="parameter")
            ax.plot(places + shift, heights, marker, color=colour(tint), label=label)
        ax.grid(axis="x", visible=False)
for top, bottom, title in zip(*axes, TITLES.values(), strict=True):
    top.set(title=title)
    bottom.set_xticks(places, ["1", "2\nnormal", "3", "1", "2\nlognormal", "3"])
axes[0, 0].set(ylabel="miss of the mean\nstandard error (%)")
axes[1, 0].set(ylabel="coverage of the\n95% interval (%)")
fig.supxlabel("number of links, and distribution of the scaling factor", size=9.5)
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)
caption = (
    "The kinds of standard error in the twelve cases. The first three columns are "
    "the polynomial model, and the last two are the exponential model."
)
report.figure("extra_three_errors", fig, caption, data=DATA)

# %% tags=["hide-input"]
between = 100 * (ours["sandwich"] / ours["bootstrap"] - 1).abs().max()
spans = {k: f"{covered[k].min():.1f}% to {covered[k].max():.1f}%" for k in KINDS}
astray = (covered - 95).abs().max()
report.say(
    "The bootstrap and the sandwich nearly agree, and their intervals keep much "
    "nearer to 95% than those from the reported errors.",
    holds=between < 5 and astray[["bootstrap", "sandwich"]].max() < astray["reported"],
    evidence="The mean sandwich and bootstrap errors differ by at most "
    f"{between:.1f}%. Intervals cover the truth in {spans['bootstrap']} of "
    f"the data sets with the bootstrap, in {spans['sandwich']} with the "
    f"sandwich, and in {spans['reported']} with the reported errors.",
)
accuracy = pd.concat({"% error": miss, "% covered": covered}, axis=1)
caption = "The accuracy and the coverage of each kind of standard error."
formats = {"% error": "+z.2f", "% covered": ".1f"}
report.table("extra_sandwich", accuracy, caption, data=DATA, formats=formats)

# %% tags=["hide-input"]
three_links = ours.loc["underwood"].xs(3, level="m")
short = 100 * (three_links["sandwich"] / three_links["bootstrap"] - 1)
report.say(
    "Look at the exponential model with three links. Few rows decide that fit and "
    "pull the curve towards themselves, so their residuals understate their noise, "
    "and the sandwich falls short of the bootstrap. Prefer the bootstrap in such a "
    "case.",
    holds=(short < 0).all(),
    evidence=f"The sandwich differs from it by {short.min():+.1f}% to "
    f"{short.max():+.1f}%.",
)

# %% [markdown]
# ## Summary
#
# - The true standard error is the standard deviation of an estimate over repeated data
#   sets, and a simulation can measure it.
# - Ordinary software gives every row the same variance. Its error is too small for a
#   parameter that noisy rows decide, and too large for one that quiet rows decide.
# - The bootstrap keeps each row's own noise. The sandwich does the same by a formula,
#   and needs many rows to share the work.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** Is projection really what spoils the reported errors? Give the factor no
# spread, and compare the three kinds of standard error on one data set.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Only the added noise is left, and it is the same in every row, as ordinary software
# assumes. So the three kinds should now differ only by chance.
#
# </details>

# %% tags=["solution"]
constant = projection.ScalingFactor(1, 0)
even_x = probe_counts("polynomial", 1)
even_y = response("polynomial", even_x, constant, np.random.default_rng(1))
even = projection.fit("polynomial", even_x, even_y, constant)
pd.DataFrame(
    {kind: even.standard_errors(kind, resamples=2000, rng=1) for kind in by_library}
).round(4)

# %% [markdown] tags=["exercise"]
# **2.** How many resamples are enough? Bootstrap the first data set twenty times with
# $M = 50$ and with $M = 500$, and compare the scatter of the errors with the rule
# $1 / \sqrt{2M}$.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# By the rule, ten times the resamples leaves about a third of the scatter. More
# resamples make the standard error more precise, but not smaller, because they add no
# information about the parameter itself.
#
# </details>

# %% tags=["solution"]
for how_many in (50, 500):
    twenty = [one.standard_errors(resamples=how_many, rng=k)["n"] for k in range(20)]
    scatter = np.std(twenty) / np.mean(twenty)
    print(f"M = {how_many}: scatter {scatter:.1%}, rule {(2 * how_many) ** -0.5:.1%}")

# %% [markdown]
# ## What to read next
#
# - [The network study](03_network.ipynb) applies the method to a district of 51 links.
# - Both the bootstrap and the sandwich rest on independent rows and a known factor.
#   [The limits of the method](04_limits.ipynb) takes those away.
# - White (1980) introduced the sandwich formula for uneven noise to regression. Shao
#   and Tu (1995) give the theory that links it to the bootstrap and the jackknife.
# - [The replication article](README.md) gives our verdict on the paper.
#
# ## Audit
#
# The lesson ends here. What follows checks our short cuts, and holds our numbers to the
# paper's.
#
# ### The fast refits
#
# Two things differ from a plain loop over the resamples.
#
# - **The refits are approximate**, to a promised 0.001 standard errors. In every chunk,
#   twenty refits chosen at random and the most extreme one are also fitted from
#   scratch.
# - **The repetitions of a chunk share their $M$ lists of counts.** Each still has its
#   own factors and noise, and the counts are independent of those, so each bootstrap
#   error has the distribution that it would have had alone.

# %% tags=["hide-input"]
checks = pd.DataFrame(
    {
        "fits not converged": np.isnan(found["estimate"][:, 0]).sum(),
        "refits not converged": found["failed"].sum(),
        "replicates checked": found["gaps"].size,
        "median gap": np.nanmedian(found["gaps"][:, :-1]),
        "largest gap, random": np.nanmax(found["gaps"][:, :-1]),
        "largest gap, extreme": np.nanmax(found["gaps"][:, -1]),
    }
    for found in study.values()
).set_axis(pd.MultiIndex.from_tuples(CASES, names=["model", "factor", "m"]))
caption = "Failures, and the gap between fast and exact refits, in standard errors."
# The gaps are rounding errors of single precision, and differ between processors.
rounding = {"formats": ".1e", "noise": 5e-5}
report.table("extra_exact_refits", checks, caption, data=DATA, **rounding)
largest = checks.filter(like="largest").max(axis=None)
total = len(CASES) * repetitions * resamples
report.say(
    "The fast refits that were checked keep the promise.",
    holds=largest <= 0.001,
    evidence=f"Among those {checks['replicates checked'].sum():,}, the largest gap is "
    f"{largest:.4f} standard errors. Of all {total:,} refits, "
    f"{checks['refits not converged'].sum():,} did not converge, and a refit "
    "that does not is left out of every average.",
)

# %% [markdown]
# If sharing the counts tied repetitions together, the chunks' mean bootstrap errors
# would scatter more than independent repetitions allow. The ratio of the two variances
# would then exceed 1.


# %% tags=["hide-input"]
def scatter_ratio(case):
    errors = study[case]["bootstrap"]
    between = 0
    for part in parts[case]:
        gap = np.nanmean(part["bootstrap"], axis=0) - np.nanmean(errors, axis=0)
        between += len(part["bootstrap"]) * gap**2
    return between / (len(parts[case]) - 1) / np.nanvar(errors, axis=0)


if repetitions > shared:
    ratio = np.mean([scatter_ratio(case).mean() for case in CASES])
    reach = 2 * np.sqrt(2 / (len(tasks) - len(CASES)))
    report.say(
        "Sharing the counts does not tie the repetitions together.",
        holds=ratio < 1 + reach,
        evidence=f"Averaged over cases and parameters, the ratio is {ratio:.2f}. "
        f"Chance moves it by up to ±{reach:.2f}.",
    )
else:
    report.say(
        "This run has only one chunk for each case, so there is no ratio. Set "
        "`shared` below `repetitions` to see it."
    )

# %% [markdown]
# ### How close should two honest runs be?
#
# They differ by chance in two ways. The repetitions differ, which matters less as $R$
# grows. And each run draws its counts $x$ once, which no number of repetitions averages
# out. To measure the second, we use the formula $\sum_j H_{pj}^2 \, v_j$ again, now
# with the true variance of each row. It gives the SD for any draw of $x$, with no
# simulation.


# %% tags=["hide-input"]
def row_variances(model, x, factor):
    """The variance of each row's y, by Gauss-Hermite quadrature over its factors."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    if factor.distribution == "normal":
        values = 1 + factor.cv * nodes
    else:
        spread = np.sqrt(np.log1p(factor.cv**2))
        values = np.exp(spread * nodes - spread**2 / 2)
    grid = np.array(list(itertools.product(range(5), repeat=x.shape[1])))
    weight = (weights / weights.sum())[grid].prod(axis=1)
    curve = true_curve(model, x @ (factor.mean * values[grid]).T)
    from_factors = curve**2 @ weight - (curve @ weight) ** 2
    return from_factors + SETTINGS[model]["noise"] ** 2


def linearised(case, draw):
    """For one draw of x, the derivatives J at the truth, and each row's variance."""
    model, distribution, links = case
    x = probe_counts(model, links, draw)
    method = method_of(model, distribution)
    truth = np.array(SETTINGS[model]["truth"])
    steps = 1e-6 * truth
    base = projection.expectation(model, x, truth, **method)
    points = truth + np.diag(steps)
    moved = [projection.expectation(model, x, point, **method) for point in points]
    jacobian = (moved - base) / steps[:, None]
    return jacobian, row_variances(model, x, method["factor"])


# %%
def theory(case, draw):
    """The large-sample SD and reported error of each parameter, for one draw of x."""
    jacobian, variances = linearised(case, draw)
    influence = np.linalg.solve(jacobian @ jacobian.T, jacobian)
    true_variance = influence**2 @ variances
    reported_variance = (influence**2).sum(axis=1) * variances.mean()
    return np.sqrt([true_variance, reported_variance])


def x_effect(case):
    """The relative scatter, over draws of x, of the SD, reported error and ratio."""
    by_draw = [theory(case, draw) for draw in range(1, x_draws + 1)]
    sd, reported = np.log(by_draw).swapaxes(0, 1)
    logs = {"SD": sd, "reported": reported, "ratio": reported - sd}
    return {name: values.std(axis=0, ddof=1) for name, values in logs.items()}


effects = montecarlo.each(x_effect, CASES, label="draws of x")
by_x = by_parameter(lambda case: effects[CASES.index(case)])

# %% tags=["hide-input"]
CURVES = {"polynomial": "polynomial", "underwood": "exponential"}
model, _, links, _ = by_x["SD"].idxmax()
report.say(
    f"The draw of $x$ alone moves an SD by {by_x['SD'].min():.1%} to "
    f"{by_x['SD'].max():.1%} (one standard deviation over {x_draws} draws). The effect "
    f"is largest for the {CURVES[model]} model with $m = {links}$. By comparison, the "
    f"paper's 10,000 repetitions leave a chance error of {20_000**-0.5:.1%} in an SD."
)

# %% [markdown]
# ### Which noise is meant?
#
# The paper writes the polynomial's noise as $N(0, 0.1)$, and earlier as
# $N(0, \sigma^2)$. So 0.1 could be the variance or the standard deviation. The same
# formula gives the SDs under both readings.

# %% tags=["hide-input"]
printed = pd.concat({name: report.published(name) for name in TABLES}, axis=1)
jacobian, variances = linearised(("polynomial", "normal", 1), draw=0)
influence = np.linalg.solve(jacobian @ jacobian.T, jacobian)
from_factor = variances - SETTINGS["polynomial"]["noise"] ** 2
readings = {
    "0.1 is the standard deviation": np.sqrt(influence**2 @ (from_factor + 0.1**2)),
    "0.1 is the variance": np.sqrt(influence**2 @ (from_factor + 0.1)),
    "printed": printed.loc["normal, 1", "table_01"].filter(like="SD").to_numpy(),
}
readings = pd.DataFrame(readings, NAMES["polynomial"]).T
caption = "The SDs for normal factors and one link, under two readings of the noise."
source = f"the paper's Table 1; large-sample formula with N = {observations:,}"
report.table("extra_noise_readings", readings, caption, data=source, formats=".4f")

# %% tags=["hide-input"]
distance = np.log(readings / readings.loc["printed"]).abs()
report.say(
    "We take 0.1 as the standard deviation, because Table 1 is nearer to that reading.",
    holds=(distance.iloc[0] < distance.iloc[1]).all(),
)

# %% [markdown]
# The exponential model's $N(0, 1)$ is the same under both readings.
#
# ### Table 4 appears to print variances
#
# The paper's reported errors for the exponential model are far below its own SDs for
# $a$, and far above them for $b$. That is what squaring does to a number below 1 and a
# number above 1. Here they stand beside ours, and beside the squares of ours.

# %% tags=["hide-input"]
reported = layout(ours, "table_04")["reported"]
in_print = printed["table_04"][["reported, a", "reported, b"]]
in_print = in_print.set_axis(reported.index).set_axis(["a", "b"], axis=1)
evidence = {"printed": in_print, "ours": reported, "ours squared": reported**2}
caption = "The reported errors printed in Table 4, beside ours and their squares."
source = f"the paper's Table 4; {DATA}"
table = pd.concat(evidence, axis=1)
report.table("extra_variances", table, caption, data=source, formats=".4f")
plain = (in_print / reported).to_numpy()
rooted = (np.sqrt(in_print) / reported).to_numpy()
report.say(
    "The printed numbers are far from ours, and their square roots are close.",
    holds=np.abs(np.log(rooted)).max() < np.abs(np.log(plain)).min(),
    evidence=f"The printed numbers are {plain.min():.2f} to {plain.max():.1f} times "
    f"ours, and their roots {rooted.min():.2f} to {rooted.max():.2f} times.",
)

# %% [markdown]
# Could the mistake be ours? Here is one data set of the first line, fitted by SciPy
# with none of our fitting code. Like much software, SciPy returns a covariance matrix,
# and leaves it to the user to take the square roots of its diagonal.


# %%
def expected_speed(z, a, b):
    """Eq. 1 for one link and a normal factor whose SD is 0.2 times its mean."""
    spread = (0.2 * z / b) ** 2
    return a * np.exp(-z / b) * (1 + spread / 2 + spread**2 / 8)


counts = probe_counts("underwood", 1)
speeds = response("underwood", counts, method_of("underwood", "normal")["factor"], rng)
_, covariance = curve_fit(expected_speed, 100 * counts[:, 0], speeds, p0=[30, 2000])
diagonal = np.diag(covariance)
rows = {"SciPy's variance": diagonal, "its square root": np.sqrt(diagonal)}
pd.DataFrame(rows | {"printed": in_print.iloc[0]}).T.round(4)

# %% tags=["hide-input"]
report.say(
    "SciPy's variances, and not their square roots, are close to the printed numbers.",
    holds=np.allclose(diagonal, in_print.iloc[0], rtol=0.25),
)

# %% [markdown]
# We read these cells as their square roots, and likewise the percentages computed from
# them. The ledger calls such a cell an erratum if ours misses the printed number and
# meets this reading. We had only the authors' manuscript, and a published version may
# have corrected the table.

# %% tags=["hide-input"]
errata = {name: {} for name in TABLES}
SQUARED = (
    "the reported standard errors of the exponential model appear to be printed as "
    "variances, and their percentage errors computed from those. Their square roots "
    "agree with ours."
)


def percent_of_root(percent, sd):
    variance = sd * (1 + percent / 100)
    return 100 * (np.sqrt(variance) / sd - 1)


for row, name in itertools.product(printed.index, "ab"):
    reading = partial(percent_of_root, sd=printed.loc[row, ("table_03", f"SD, {name}")])
    errata["table_04"][row, f"reported, {name}"] = Erratum(np.sqrt, SQUARED)
    errata["table_04"][row, f"reported % error, {name}"] = Erratum(reading, SQUARED)

# %% [markdown]
# ### The paper against itself
#
# Each printed error and its percentage imply an SD, which should be the one printed in
# Table 1 or 3. We list the cells where it cannot be, whichever way the digits were
# rounded.


# %% tags=["hide-input"]
def in_paper(case):
    """The printed numbers of one case, in the form of `summarise`."""
    model, distribution, links = case
    line = printed.loc[f"{distribution}, {links}"].droplevel(0)
    return {
        column: [line[f"{column}, {name}"] for name in NAMES[model]]
        for column in ESTIMATES + ERRORS
    }


paper = by_parameter(in_paper)
slips = {}
for kind in ("reported", "bootstrap"):
    ratio = 1 + paper[f"{kind} % error"] / 100
    rounding = 0.00005 * (1 + ratio + paper["SD"])
    is_off = (paper[kind] - paper["SD"] * ratio).abs() > rounding
    both = {"printed SD": paper["SD"], "implied SD": paper[kind] / ratio}
    slips[kind] = pd.DataFrame(both)[is_off]
slips = pd.concat(slips, names=["implied by"])
slips.round(4)

# %% tags=["hide-input"]
listed = [
    f"the {kind} error of {name} implies {cell['implied SD']:.4f}, where Table 1 has "
    f"{cell['printed SD']:.4f}"
    for (kind, *_, name), cell in slips.iterrows()
]
report.erratum(
    "Tables 1 and 2, normal, m = 3",
    "Each standard error in Table 2, with its percentage error, implies a standard "
    "deviation in Table 1. In this row three of them miss it by more than rounding "
    "allows. No conclusion is affected.",
    evidence=f"{'; '.join(listed)}.",
    shown=[key[1:4] for key in slips.index] == [("polynomial", "normal", 3)] * 3,
)
implied = slips.xs(("polynomial", "normal", 3, "beta_0"), level=[1, 2, 3, 4])
errata["table_01"]["normal, 3", "SD, beta_0"] = Erratum(
    implied["implied SD"].mean(),
    "both percentage errors printed for this parameter in Table 2 imply this "
    "standard deviation.",
)

# %% [markdown]
# ### The bootstrap's misses with three links
#
# The paper's bootstrap errors for the exponential model with three links are 3% to 4%
# too large. That case is no large sample, because few rows decide it. A resample that
# happens to lack one of them moves far, whereas the repetitions all keep the same $x$.
# So the miss may depend on the draw of $x$. To see how much, we bootstrap a linear
# approximation of the fit for fresh draws, on the 2,000 rows that weigh most.


# %% tags=["hide-input"]
def bootstrap_miss(draw):
    """The % error of the mean bootstrap error of a, over 1,000 sets of noise."""
    rng = np.random.default_rng([seed, 3, draw])
    jacobian, variances = linearised(("underwood", "normal", 3), draw)
    rows = np.argsort(jacobian[0])[-2000:]
    jacobian = jacobian[:, rows]
    deviations = np.sqrt(variances[rows])
    counts = projection.resample_counts(observations, 500, rng=rng)
    weighted = counts[:, None, rows] * jacobian

    # What each row's noise adds to a, in the whole sample and in each resample.
    whole = np.linalg.solve(jacobian @ jacobian.T, jacobian)[0] * deviations
    resampled = np.linalg.solve(weighted @ jacobian.T, weighted)[:, 0] * deviations
    noise = rng.standard_normal((len(rows), 1000))
    errors = ((resampled - whole) @ noise).std(axis=0, ddof=1)
    return 100 * (errors.mean() / np.linalg.norm(whole) - 1)


draws = list(range(x_draws + 1))
our_miss, *misses = montecarlo.each(bootstrap_miss, draws, label="bootstrap by draw")

# %% tags=["hide-input"]
their_miss = paper.loc[("underwood", "normal", 3, "a"), "bootstrap % error"]
fig, ax = plt.subplots(figsize=(7, 2.8))
edges = np.arange(np.floor(min(misses)), np.ceil(max(misses)) + 0.25, 0.5)
ax.hist(misses, edges, color=colour("data"), label="fresh draws of x")
ax.axvline(our_miss, color=colour(0), label="our draw")
ax.axvline(their_miss, color=colour(1), ls="--", label="printed in the paper")
ax.set(xlabel="miss of the mean bootstrap error of a (%)", ylabel="number of draws")
ax.locator_params(axis="y", integer=True)
fig.legend(loc="outside upper center", ncols=3)
caption = "The bootstrap's miss with three links, over draws of the counts."
source = "simulated; exponential model, normal factors, three links"
report.figure("extra_draws_of_x", fig, caption, data=source)
span = f"{min(misses):+.1f}% to {max(misses):+.1f}%"
as_large = (np.array(misses) >= their_miss).sum()
report.say(
    f"Over {x_draws} fresh draws of $x$, the bootstrap's miss for $a$ runs from "
    f"{span}. Our own draw gives {our_miss:+.1f}% this way. The paper prints "
    f"{their_miss:+.1f}%, which is reached in {as_large} of the {x_draws} draws."
)

# %% [markdown]
# We looked for this effect only after seeing the paper's numbers. So it is a probable
# explanation where such a cell differs, and it is left out of the tolerances.
#
# ### The ledger
#
# A cell matches if the two runs differ by no more than three standard errors of their
# difference, plus one unit of the last printed digit. The means and the bootstrap's
# percentages get only the chance of the repetitions, because in a large sample they do
# not depend on $x$. The other cells get the draw of $x$ too. Relative errors are scaled
# by the paper's numbers and never by ours, so a mistake of ours cannot widen its own
# tolerance.


# %% tags=["hide-input"]
def chance_in(case):
    """The relative scatter that one repetition adds to the SD and each mean error."""
    found = study[case]
    squares = (found["estimate"] - np.nanmean(found["estimate"], axis=0)) ** 2
    values = {kind: found[kind] for kind in KINDS} | {"SD": squares}
    relative = {
        name: np.nanstd(each, axis=0) / np.nanmean(each, axis=0)
        for name, each in values.items()
    }
    relative["SD"] /= 2  # a square root halves a relative error
    return relative


chance = by_parameter(chance_in)
both_runs = se_of_difference(chance, repetitions, 10_000)
both_draws = np.sqrt(2) * by_x
is_exponential = paper.index.get_level_values("model") == "underwood"
meant = paper[["SD", "reported", "bootstrap"]].copy()
meant.loc[is_exponential, "reported"] **= 0.5

se = pd.DataFrame({"mean": se_of_difference(paper["SD"], repetitions, 10_000)})
se["mean % error"] = 100 * se["mean"] / ours["truth"]
for column, effect in {"SD": "SD", "reported": "reported", "bootstrap": "SD"}.items():
    se[column] = meant[column] * np.hypot(both_runs[column], both_draws[effect])
of_ratio = np.hypot(both_runs["reported"], both_runs["SD"])
of_ratio = np.hypot(of_ratio, both_draws["ratio"])
se["reported % error"] = 100 * meant["reported"] / meant["SD"] * of_ratio
# The bootstrap's ratio to the SD should be 1, so it needs no scale.
se["bootstrap % error"] = 100 * np.hypot(both_runs["bootstrap"], both_runs["SD"])

# %% [markdown]
# Not every match is evidence. Three kinds of cell are judged like the rest, but are not
# counted as **informative**:
#
# - **A percentage** follows by arithmetic from other cells.
# - **A standard error with a wide tolerance** could hardly have failed. We call a
#   tolerance wide if it exceeds a tenth of the paper's number. With three links, a few
#   dozen rows decide the exponential fit, and the tolerance for $a$ can be so wide that
#   it holds both a printed variance and its square root.
# - **The polynomial's mean $\beta_0$ and $n$ with one link** come out right even with
#   no correction, as exercise 3 of the first notebook shows.

# %% tags=["hide-input"]
why_weak = pd.DataFrame("", index=se.index, columns=se.columns)
why_weak[list(se.filter(like="%"))] = "It follows by arithmetic from other cells."
for column in meant:
    is_wide = 3 * se[column] > meant[column] / 10
    why_weak.loc[is_wide, column] = "Its tolerance exceeds a tenth of the number."
for distribution, name in itertools.product(["normal", "lognormal"], ["beta_0", "n"]):
    cell = ("polynomial", distribution, 1, name)
    why_weak.loc[cell, "mean"] = "A fit with no correction gets it right too."

notes = why_weak.copy()
for column in ("reported", "reported % error"):
    is_near = (ours[column] - paper[column]).abs() <= 3 * se[column]
    notes.loc[is_exponential, column] = ""  # an erratum brings its own note
    notes.loc[is_exponential & is_near, column] = (
        "It appears to be a variance or to come from one, and matches only because "
        "its tolerance is wide."
    )

# %% tags=["hide-input"]
tried = dict.fromkeys(
    TABLES, "Both runs draw their probe counts once, and the paper's draw is not known."
)
tried["table_04"] += (
    " With three links, the bootstrap's percentage error depends on that draw, which "
    "its tolerance leaves out: for the parameter a and normal factors it runs from "
    f"{span} over {x_draws} simulated draws. With fewer links we know of no cause but "
    "chance."
)

# %% tags=["hide-input"]
lines = []
for name in TABLES:
    entered = report.compare(
        name,
        layout(ours, name),
        se=layout(se, name),
        note=layout(notes, name),
        informative=layout(why_weak, name) == "",
        errata=errata[name],
        if_differs=tried[name],
        other_data=observations != 10_000,
    )
    lines.append(entered)
ledger = pd.concat(lines, ignore_index=True)

# %% tags=["hide-input"]
differs = ledger["verdict"] == "differs"
is_variance = (ledger["exhibit"] == "table_04") & ledger["column"].str.match("reported")
doubtful = is_variance & (ledger["verdict"] == "match")
report.say(
    f"Cells that differ: {differs.sum()} of {len(ledger)}. Cells that appear to be "
    "variances or to come from them, and match only because the tolerance is wide: "
    f"{doubtful.sum()}. Any cell of either kind is listed here."
)
columns = ["exhibit", "row", "column", "published", "ours", "tolerance", "verdict"]
ledger.loc[differs | doubtful, columns].round(4).reset_index(drop=True)

# %% [markdown]
# ### The paper's conclusions
#
# A claim holds if the 95% interval of every estimate behind it lies where the claim
# says. The paper calls its mean estimates "extremely close" to the truth. We ask for a
# bias below a quarter of the SD, because a bias of that size costs a 95% interval less
# than one point of its coverage.

# %% tags=["hide-input"]
miss_se = {}  # the standard errors of those percentages, from this run's repetitions
for kind in KINDS:
    relative = np.hypot(chance[kind], chance["SD"]) / np.sqrt(repetitions)
    miss_se[kind] = (100 + miss[kind]) * relative
claim = partial(report.claim, data=DATA, own_experiment=observations == 10_000)
_ = claim(
    "Mean value restoration gives estimates that are on average extremely close to "
    "the true parameters, in all twelve cases.",
    estimates=Estimate(
        "the bias in standard deviations",
        bias,
        repetitions**-0.5,
        above=-0.25,
        below=0.25,
    ),
    evidence="The largest error of a mean estimate is "
    f"{ours['mean % error'].abs().max():.2f}%, and the paper's is 0.13%.",
)

# %% tags=["hide-input"]
# The two cells are those of the paper's largest misses in Table 2, not of ours.
in_table_2 = paper.loc[~is_exponential, "reported % error"]
up, down = in_table_2.idxmax(), in_table_2.idxmin()
off, off_se = miss["reported"], miss_se["reported"]
_ = claim(
    "The standard errors that ordinary software reports are biased, some upwards and "
    "some downwards.",
    estimates=[
        Estimate(
            "our % error where Table 2 has its highest", off[up], off_se[up], above=0
        ),
        Estimate(
            "our % error where it has its lowest", off[down], off_se[down], below=0
        ),
    ],
    evidence=f"They miss the true ones by {off.min():+.0f}% to {off.max():+.0f}%.",
)

# %% tags=["hide-input"]
gain = miss["reported"].abs() - miss["bootstrap"].abs()
gain_se = miss_se["reported"] + miss_se["bootstrap"]  # the most that it can be
within = partial(Estimate, above=-4.2, below=4.2)
_ = claim(
    "Bootstrap standard errors are within 4.2% of the true ones in all twelve cases, "
    "and closer than those that ordinary software reports.",
    estimates=[
        within(
            "the bootstrap's % error",
            miss["bootstrap"],
            miss_se["bootstrap"],
            reading="our draw of x",
        ),
        Estimate("its lead in percentage points", gain, gain_se, above=0),
        within("its % error for a with three links", misses, 0, reading="other draws"),
    ],
    evidence="The twelve cases have 30 parameters in all, and we test each. The "
    "paper's draw of x is unknown, so other draws are a second reading.",
)

# %% tags=["hide-input"]
size = off[is_exponential].abs()
# This claim is about a number, which the paper's own draw of x could have moved.
size_se = np.hypot(off_se, (100 + off) * both_draws["ratio"])[is_exponential]
_ = claim(
    "For the exponential model, the standard errors that ordinary software reports "
    "are off by about 55% to 1,848%.",
    estimates=Estimate("the size of the % error", size, size_se, above=50),
    evidence=f"They are off by {size.min():.0f}% to {size.max():.0f}%. The paper's "
    "figures come from Table 4, which appears to print variances in their place. We "
    "read 'about 55%' as at least 50%.",
)
