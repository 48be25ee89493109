# %% [markdown]
# # The fundamental diagram of a district, from its taxis
#
# A district has 51 links, detectors on 17 of them, and a few taxis that report their
# position and speed. **How does its speed fall as it fills, and how sure can we be?**
# If the method's assumption holds, taxis are enough to find that curve, which is called
# the district's fundamental diagram. The bootstrap measures the uncertainty that comes
# from the periods observed. But the optimal density also carries the error of the 17
# counting stations, which the paper's standard errors leave out.
#
# This notebook rebuilds Section 4.2 (Figures 4 to 6, Table 5) of W. Wong, S. C. Wong
# and H. X. Liu, *Bootstrap standard error estimations of nonlinear transport models
# based on linearly projected data*. Their taxi data from Choi Hung, Hong Kong, are not
# public. **Our district is simulated, and is built to agree with the paper**: it has
# the paper's sizes, factor and fitted parameters as its truth.
# [The real taxis of Athens](05_taxis.ipynb) behave otherwise. The last part uses real
# freeway data if `dataset` is `"ga400"`. At the default sizes it runs in under a
# minute.
#
# **You need** the restored fit and its bootstrap from
# [the first notebook](01_principle.ipynb), and the idea of a significance test.

# %% tags=["parameters"]
seed = 0  # of every random draw
periods = 5254  # ten-minute periods that enter the fit
free_flow_speed = 50.3  # the true u_f, km/h
optimal_density = 1634.9  # the true k_o, vehicles per km²
factor_mean = 198.6  # vehicles for each occupied taxi
factor_spread = 139.9  # the number that the paper calls the factor's variance
spread_is = "variance"  # read that number as the "variance" or as the "sd"
resamples = 500  # M; the paper has 10,000
dataset = "simulated"  # "ga400" adds the public Georgia 400 data

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from transportstats import DataWarning, data, projection
from transportstats.compendium import Estimate, Report, colour

report = Report("projected_data", notebook="03_network")
if spread_is not in ("variance", "sd"):
    raise ValueError(f"spread_is={spread_is!r} is unknown; choose 'variance' or 'sd'")
if dataset not in ("simulated", "ga400"):
    raise ValueError(f"dataset={dataset!r} is unknown; choose 'simulated' or 'ga400'")
if periods < 50 or resamples < 2:
    raise ValueError("give at least 50 periods and 2 resamples")
if min(free_flow_speed, factor_spread) <= 0 or factor_mean <= 1:
    raise ValueError("factor_mean must exceed 1, and the speed and the spread 0")
if not 1 <= optimal_density / factor_mean <= 100:
    raise ValueError(
        "the district has 1 to 20 taxis, which could not trace this curve; keep "
        "optimal_density between 1 and 100 times factor_mean"
    )

# %% [markdown]
# ## A district that we know everything about
#
# The **scaling factor** is the number of vehicles for each occupied taxi. The paper
# gives its mean as 198.6 and its variance as 139.9, which makes it nearly constant. If
# the same number were its standard deviation (SD), it would vary widely. We follow the
# paper's word by default, and build a second district for the other reading.

# %%
READINGS = {"variance": np.sqrt(factor_spread), "sd": factor_spread}  # the factor's SD
TRUTH = pd.Series({"u_f": free_flow_speed, "k_o": optimal_density})

# %% tags=["hide-input"]
DATA = f"simulated district whose scaling factor has SD {READINGS[spread_is]:.1f}"
WORDS = {"variance": "variance", "sd": "standard deviation"}
BOTH = "simulated district, both readings"

# %% [markdown]
# The streets are a bent grid in a square kilometre. Each next station goes on the link
# farthest from all the others, so that they spread evenly. Some links are busier than
# others, and the busy ones are slower.

# %% tags=["hide-input"]
rng = np.random.default_rng([seed, 1])
nodes = {}
for i, j in np.ndindex(6, 5):
    nodes[i, j] = np.array([100 + 160 * i, 100 + 200 * j]) + rng.normal(0, 25, 2)
pairs = [((1, 1), (2, 2)), ((3, 2), (4, 3))]  # two diagonal streets
streets = []
for i, j in nodes:
    streets += [((i, j), end) for end in ((i + 1, j), (i, j + 1)) if end in nodes]
links = np.array([[nodes[start], nodes[end]] for start, end in streets + pairs])

middles = links.mean(axis=1)
stations = [0]
while len(stations) < 17:
    distances = np.linalg.norm(middles[:, None] - middles[stations], axis=2)
    stations.append(int(distances.min(axis=1).argmax()))

# %%
share = rng.dirichlet(np.full(len(links), 2.0))  # of the taxis, on each link
pace = share**-0.25  # each link's relative speed

# %% [markdown]
# Taxis report every 30 seconds, so a ten-minute period has 20 time slices. Their number
# follows a daily profile with two peaks. Like the paper, we keep only the periods that
# have an occupied taxi in every slice.

# %%
hour = np.tile(np.arange(144) / 6, periods // 40 + 1)
daytime = 0.5 * np.exp(-(((hour - 14) / 7) ** 4))
peaks = 0.4 * np.exp(-((np.abs(hour - 13.5) - 5) ** 2) / 3)
taxis = 9 * (0.1 + daytime + peaks) * rng.lognormal(0, 0.3, len(hour))
by_slice = rng.poisson(taxis, (20, len(hour)))
reports = rng.multinomial(by_slice.sum(axis=0), share)  # by period and link

kept = np.flatnonzero(by_slice.min(axis=0) > 0)[:periods]
x = reports[kept] / 20  # the mean number of occupied taxis on each link
report.say(
    f"Of the first {kept[-1] + 1:,} periods, {len(kept):,} have a taxi in every slice. "
    "The rest are set aside."
)

# %% [markdown]
# The true density is $k = \sum_i f_i x_i$, where $x_i$ is the mean number of occupied
# taxis on link $i$. The factor $f_i$ is drawn anew for each link and period, as the
# method assumes. The true speed is Underwood's $u = u_f \, e^{-k / k_o}$, with 10% of
# noise. Here $u_f$ is the free-flow speed, and $k_o$ is the **optimal density**, at
# which the most traffic flows. The analyst sees the taxis, their speeds, and one ratio
# of vehicles to taxis from each station.


# %%
def true_speed(density):
    return free_flow_speed * np.exp(-density / optimal_density)


def district(reading):
    rng = np.random.default_rng([seed, 2])
    factor = projection.ScalingFactor(factor_mean, READINGS[reading], "lognormal")
    vehicles = factor.sample(reports.shape, rng=rng) * reports / 20
    density = vehicles[kept].sum(axis=1)
    speed = true_speed(density) * rng.lognormal(-0.005, 0.1, len(kept))
    mean_pace = vehicles[kept] @ pace / density
    ratios = factor.sample(len(stations), rng=rng)
    return {
        "vehicles": vehicles,
        "speed": speed,
        "link speeds": np.outer(speed / mean_pace, pace),  # these average to `speed`
        "sampled": projection.ScalingFactor.from_sample(ratios),
    }


districts = {reading: district(reading) for reading in READINGS}
world = districts[spread_is]

# %% [markdown]
# ## Do taxis move with the traffic?
#
# Scaling up makes sense only if taxis rise and fall with everyone else. The paper
# checks this at the stations that count by the hour. A flow is proportional to the
# vehicles on a link times their speed, and each curve is divided by its daily total.

# %% tags=["hide-input"]
speeds = true_speed(world["vehicles"].sum(axis=1))
CURVES = [
    ("all traffic", world["vehicles"], "-", colour("truth")),
    ("occupied taxis", reports, "o", colour(0)),
]
fig, axes = plt.subplots(2, 2, figsize=(8, 4.6), sharex=True, sharey=True)
for number, ax in enumerate(axes.flat):
    for name, present, style, tint in CURVES:
        flow = np.bincount(hour.astype(int), present[:, stations[number]] * speeds)
        percent = 100 * flow / flow.sum()
        ax.plot(np.arange(24) + 0.5, percent, style, color=tint, label=name, ms=3.5)
    ax.set(title=f"Station {number + 1}", xticks=range(0, 25, 6))
fig.supxlabel("hour of the day", size=9.5)
fig.supylabel("share of the day's flow (%)", size=9.5)
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
caption = "Normalised flows of occupied taxis and of all traffic at four stations."
report.figure("figure_04", fig, caption, data=DATA)

# %% [markdown]
# The two curves coincide by construction, so this is no evidence about Choi Hung. It
# shows the check to make on your own data.
# [Here is the same check on real taxis](../../figures/projected_data/extra_taxi_time_of_day.png),
# from [the last notebook](05_taxis.ipynb).
#
# ### Adjusting for the time of day
#
# Where the curves part, one taxi stands for more vehicles at some hours than at others.
# The paper's Section 4.2.3 therefore multiplies each count by the ratio of the two
# curves at its time of day. With $Q_h$ for the flow of all traffic at these stations in
# hour $h$, and $q_h$ for that of the taxis,
#
# $$x_i \leftarrow x_i \, \frac{Q_h / \sum_h Q_h}{q_h / \sum_h q_h}.$$


# %%
hour_of_day = hour.astype(int)


def normalised_flow(present):
    """Each hour's share of the flow at the four stations that count by the hour."""
    flow = np.bincount(hour_of_day, present[:, stations[:4]].sum(axis=1) * speeds)
    return flow / flow.sum()


def adjustment(taxi_reports):
    return normalised_flow(world["vehicles"]) / normalised_flow(taxi_reports)


# %% [markdown]
# In our district this ratio is 1 but for chance, so the paper's exhibits below do
# without it. To see it work, let the fleet be up to 30% above its usual share at 3 AM,
# and as far below it at 3 PM. The traffic stays as it was. We shall fit this fleet's
# counts after the paper's exhibits.

# %%
night_owls = reports * (1 + 0.3 * np.cos(2 * np.pi * (hour - 3) / 24))[:, None]
ratios = {"our district": adjustment(reports), "night fleet": adjustment(night_owls)}
pd.DataFrame(ratios).rename_axis("hour").iloc[::3].T.round(2)

# %% [markdown]
# ## The stations and the factor

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.2, 5.4))
for ends, busy in zip(links, share, strict=True):
    ax.plot(*ends.T, color=colour("data"), lw=0.6 + 90 * busy, solid_capstyle="round")
ax.plot([], [], color=colour("data"), lw=2.5, label="link, wider where busier")
ax.plot(*middles[stations].T, "s", color=colour(4), ms=11, label="counting station")
for number, place in enumerate(middles[stations], start=1):
    ax.text(*place, number, ha="center", va="center_baseline", size=7.5)
ax.set(xlim=(0, 1000), ylim=(0, 1000), aspect="equal")
ax.set(xlabel="east (m)", ylabel="north (m)")
fig.legend(loc="outside upper center", ncols=2)
caption = f"The simulated network of {len(links)} links and {len(stations)} stations."
source = "simulated district; not a map of Choi Hung"
report.figure("figure_05", fig, caption, data=source)

# %% [markdown]
# The stations cover the district evenly, so their ratios are a fair sample of the
# factor. We shall fit by extended mean value restoration (EMVR), which needs the
# factor's distribution. The paper takes that to be lognormal, after a
# Kolmogorov-Smirnov test, which looks at the largest gap between the ratios'
# distribution and the fitted one.

# %%
factor = world["sampled"]
test = factor.ks_test()
report.say(
    f"The {len(factor.ratios)} ratios have mean {factor.mean:.1f} and standard "
    f"deviation {factor.sd:.1f}. The test of a lognormal gives p = {test.pvalue:.2f}, "
    f"or {test.lilliefors_pvalue:.2f} with Lilliefors' allowance for having estimated "
    "its parameters. So few ratios could reject only a very wrong distribution."
)

# %% [markdown]
# ## The speed of all traffic
#
# The taxis' mean speed $\bar u = \sum_i s_i u_i$ weights the speed $u_i$ of each link
# by its share $s_i$ of the taxis. The speed of all traffic should weight it by its
# share of the vehicles, which depends on the unknown factors. Write $c$ for their
# coefficient of variation (cv), the standard deviation over the mean. To second order
# in $c$, the paper's Eq. 9 amounts to
#
# $$E[u] \approx \bar u - c^2 \sum_i s_i^2 (u_i - \bar u).$$
#
# Take two links, with three taxis at 20 km/h on one and one taxi at 40 km/h on the
# other. We work it out by hand, by simulating the factors, and with the library's
# [`space_mean_speed`](../../src/transportstats/projection/_fit.py).

# %%
counts, link_speeds = np.array([3, 1]), np.array([20, 40])
example = projection.ScalingFactor(mean=200, sd=40)
s = counts / counts.sum()
taxi_speed = s @ link_speeds
vehicles = example.sample((1_000_000, 2), rng=seed) * counts
answers = {
    "taxis' mean": taxi_speed,
    "Eq. 9 by hand": taxi_speed - example.cv**2 * s**2 @ (link_speeds - taxi_speed),
    "library": projection.space_mean_speed([counts], [link_speeds], example)[0],
    "simulated": np.mean(vehicles @ link_speeds / vehicles.sum(axis=1)),
}
pd.Series(answers, name="km/h").round(3).to_frame()

# %% [markdown]
# The correction is small, and it moves the estimate away from the speed of the busier
# link. Now we apply it to both districts, where we know the true speed of every period.

# %%
errors = {}
for reading, each in districts.items():
    plain = np.average(each["link speeds"], weights=x, axis=1)
    each["y"] = projection.space_mean_speed(x, each["link speeds"], each["sampled"])
    estimates = pd.DataFrame({"taxis' mean": plain, "Eq. 9": each["y"]})
    errors[reading] = estimates.sub(each["speed"], axis=0)

# %% tags=["hide-input"]
bias = pd.DataFrame({reading: each.mean() for reading, each in errors.items()}).T
bias["standard error"] = [each["Eq. 9"].sem() for each in errors.values()]
bias = bias.rename_axis("spread read as")
caption = "Mean error of two estimates of the speed of all traffic (km/h)."
report.table("extra_speed_correction", bias, caption, data=BOTH, formats=".4f")

# %% tags=["hide-input"]
wide, narrow = bias.loc["sd"], -5 * abs(bias.loc["variance", "taxis' mean"])
report.say(
    "The busy links are the slow ones, so the taxis' mean is too low, and Eq. 9 "
    "takes back part of that. This shows only if the factor varies widely.",
    holds=wide["taxis' mean"] < -abs(wide["Eq. 9"]) and wide["taxis' mean"] < narrow,
)

# %% [markdown]
# The correction grows with $c^2$, and it is only as good as the stations' estimate of
# $c$.
#
# ## Five models, and the best of them
#
# With so few taxis, the library could warn that their counts may be partly luck. Our
# district meets the paper's assumption by construction, so we silence its doubts.
# [The notebook on real taxis](05_taxis.ipynb) shows why they should otherwise be
# heeded.
#
# Akaike's information criterion (AIC) rewards a close fit and charges for each
# parameter. Lower is better, and a gap (`delta_aic`) of more than about 10 is decisive.
# In the formulas, `z` is the density, `k_j` is the density at a standstill, and `u_o`
# is the speed at which the most traffic flows. The `rmse` is the root mean squared
# residual, in km/h.

# %%
warnings.simplefilter("ignore", DataWarning)
y = world["y"]
ranking = projection.compare(x, y, factor, order=4, mixed_term=False)
fit = projection.fit("underwood", x, y, factor, order=4, mixed_term=False)

# %% tags=["hide-input"]
ranking.insert(0, "formula", ranking.index.map(projection.MODELS))
RANKING = {"rmse": ".3f", "aic": ".1f", "delta_aic": ".1f"}
caption = "Five speed-density models for the district, the best first."
report.table("extra_network_models", ranking, caption, data=DATA, formats=RANKING)

# %% tags=["hide-input"]
ax = fit.plot()
ax.collections[0].set(sizes=[3], alpha=0.6, label="ten-minute periods")
ax.lines[0].set(label="Underwood's model, restored", lw=2.4)
ax.collections[1].set(label="its 95% confidence band, from the periods")
grid = np.linspace(0, fit.projected.max(), 200)
ax.plot(grid, true_speed(grid), "--", color=colour("truth"), lw=1.2, label="truth")
ax.set(xlabel="projected density (vehicles per km²)", xlim=0)
ax.set(ylabel="space-mean speed (km/h)", ylim=0)
ax.legend(markerscale=2)
caption = "Speed against density, and the fitted exponential model."
report.figure("figure_06", ax.figure, caption, data=DATA)

# %% [markdown]
# The band shows how well the curve is known, and it narrows as the periods grow in
# number. There are no points at low density, because those periods have slices without
# a taxi. The free-flow speed is therefore an extrapolation, which is safe here only
# because we know that the model is right.
# [On real taxis](../../figures/projected_data/extra_taxi_curves.png), the same fit
# misses the truth.

# %%
summary = fit.summary(resamples=resamples, rng=np.random.default_rng([seed, 3]))
reported = fit.standard_errors("reported")

# %% tags=["hide-input"]
found = summary.table
ROWS = {
    "estimate": (found["estimate"], ".1f"),
    "reported error": (reported, ".4f"),
    "reported % error": (100 * (reported / found["standard_error"] - 1), "+.2f"),
    "bootstrap error": (found["standard_error"], ".4f"),
    "t statistic": (found["statistic"], ".2f"),
    "p-value": (found["pvalue"], ".2f"),
}
table = pd.DataFrame({name: values for name, (values, _) in ROWS.items()}).T
cells = {
    name: values.map(f"{{:{form}}}".format) for name, (values, form) in ROWS.items()
}
caption = (
    "The free-flow speed u_f (km/h) and the optimal density k_o (vehicles per km²). "
    f"Of {resamples:,} resamples, {summary.failed} did not converge."
)
report.table("table_05", pd.DataFrame(cells).T, caption, data=DATA)

# %% [markdown]
# The "reported" error is the one that ordinary software prints, and the "% error" row
# compares it with the bootstrap's. The t statistic counts the standard errors between
# an estimate and zero. Whether the estimates are near the truth is another question, to
# which we return below.
#
# ### The night fleet
#
# Table 5 needed no adjustment for the time of day. The night fleet does: unadjusted,
# its counts vary less over the day than the traffic does. Each fit takes its mean
# factor from the stations' long-run totals, as the paper does.


# %%
def fit_fleet(taxi_reports, by_hour):
    counts = taxi_reports * by_hour[hour_of_day, None] / 20
    long_run = (speeds @ reports)[stations].sum()
    long_run /= (speeds @ taxi_reports)[stations].sum()
    scaled = projection.ScalingFactor(long_run * factor.mean, long_run * factor.sd)
    return projection.fit("underwood", counts[kept], y, scaled, mixed_term=False).params


fleets = {"our district": reports, "night fleet": night_owls}
by_fleet = {}
for name, taxi_reports in fleets.items():
    by_fleet[name, "no"] = fit_fleet(taxi_reports, np.ones(24))
    by_fleet[name, "yes"] = fit_fleet(taxi_reports, ratios[name])

# %% tags=["hide-input"]
by_fleet = pd.DataFrame(by_fleet).T.rename_axis(["taxis", "adjusted"])
caption = "The estimates without and with the adjustment for the time of day."
report.table("extra_time_of_day", by_fleet, caption, data=DATA, formats=".1f")
moved = 100 * (by_fleet["k_o"] / fit.params["k_o"] - 1).abs()
unadjusted = moved["night fleet", "no"]
report.say(
    "The adjustment hardly moves our district's estimates, and it takes most of the "
    "night fleet's error away.",
    holds=moved["our district", "yes"] < 2
    and moved["night fleet", "yes"] < unadjusted / 2,
    evidence=f"The night fleet's optimal density is {unadjusted:.1f}% from that of "
    f"Table 5 without it, and {moved['night fleet', 'yes']:.1f}% with it.",
)

# %% [markdown]
# ## Beyond the paper
#
# ### The error of seventeen stations
#
# If the stations' mean ratio is 5% too high, every projected density is 5% too high,
# and so is $k_o$. No number of periods helps, and resampling the periods cannot see it.
# With [`stations=True`](../../src/transportstats/projection/_errors/stations.py), each
# resample also draws the stations anew. How much that adds depends on the factor's
# spread, so we try both districts.


# %%
def both_errors(each):
    sampled = each["sampled"]
    fit = projection.fit("underwood", x, each["y"], sampled, order=4, mixed_term=False)
    rng = np.random.default_rng([seed, 4])
    draws = min(resamples, 2000)  # with stations, each resample needs a full search
    alone = fit.summary(resamples=draws, rng=rng).table
    whole = fit.summary(resamples=draws, stations=True, rng=rng).table
    columns = {"factor cv": sampled.cv, "truth": TRUTH, "estimate": fit.params}
    columns["error, periods"] = alone["standard_error"]
    columns["error, with stations"] = whole["standard_error"]
    return pd.DataFrame(columns).join(whole[["low", "high"]])


by_reading = {reading: both_errors(each) for reading, each in districts.items()}

# %% tags=["hide-input"]
readings = pd.concat(by_reading, names=["read as", "parameter"])
caption = (
    "Bootstrap errors without and with the stations, and the 95% interval that "
    "includes them."
)
report.table("extra_two_readings", readings, caption, data=BOTH, formats=".2f")
for reading, row in readings.xs("k_o", level="parameter").iterrows():
    growth = row["error, with stations"] / row["error, periods"]
    mean_off = districts[reading]["sampled"].mean / factor_mean - 1
    report.say(
        f"With {factor_spread:g} as the factor's {WORDS[reading]}, the stations make "
        f"the standard error of $k_o$ {growth:.1f} times as large. This time their "
        f"mean happens to be off by {mean_off:+.1%}, and $k_o$ by "
        f"{row['estimate'] / row['truth'] - 1:+.1%}."
    )

# %% [markdown]
# This is one draw of the stations. [The next notebook](04_limits.ipynb) measures over
# many draws how often the intervals hold the truth.
#
# ### Real data: the Georgia 400 freeway
#
# **These densities are measured by detectors, not projected.** The factor is 1 with no
# spread, so there is no mean to restore, and the data test no claim of the paper. What
# they can show is whether the kinds of standard error of
# [the second notebook](02_simulations.ipynb) differ when real noise is uneven.

# %%
if dataset == "ga400":
    road = data.load("ga400")
    observed = (road["density"], road["speed"], projection.ScalingFactor(1, 0))
    ranked = projection.compare(*observed)
    road_fits = {name: projection.fit(name, *observed) for name in ranked.index}
else:
    report.say(
        "This part needs the public data. Run with `--data public`, or set "
        '`dataset = "ga400"`.'
    )

# %% tags=["hide-input"]
if dataset == "ga400":
    source = data.describe("ga400")
    caption = f"Five speed-density models on {len(road):,} measured observations."
    report.table("extra_freeway_models", ranked, caption, data=source, formats=RANKING)

    fig, ax = plt.subplots()
    dots = {"ms": 1.5, "color": colour("data"), "alpha": 0.4, "label": "observations"}
    ax.plot(road["density"], road["speed"], ".", **dots)
    grid = np.linspace(road["density"].min(), road["density"].max(), 200)
    STYLES = {"underwood": "-", "drake": "-", "greenshields": "--"}
    STYLES |= {"pipes_munjal": "-.", "greenberg": ":"}
    labels = {name: name.replace("_", "-").title() for name in STYLES}
    for tint, (name, style) in enumerate(STYLES.items()):
        curve = road_fits[name].curve(grid)
        ax.plot(grid, curve, style, color=colour(tint), lw=2, label=labels[name])
    ax.set(xlabel="measured density (vehicles per km)", xlim=0)
    ax.set(ylabel="speed (km/h)", ylim=(0, 1.05 * road["speed"].max()))
    ax.legend(markerscale=5)
    caption = "The five models on a real freeway."
    report.figure("extra_freeway_curves", fig, caption, data=source)
    report.say(
        f"The {labels[ranked.index[0]]} model has the lowest AIC. Of the rows, "
        f"{(road['density'] < 20).mean():.0%} lie below 20 vehicles per km. Least "
        "squares serves those, so a low AIC says little about the congested tail."
    )

# %% tags=["hide-input"]
if dataset == "ga400":
    by_model = {}
    for name, each in road_fits.items():
        by_model[name] = each.params.to_frame()
        for kind in ("reported", "bootstrap", "sandwich"):
            error = each.standard_errors(kind, resamples=resamples, rng=seed)
            by_model[name][kind] = error
    road_errors = pd.concat(by_model, names=["model", "parameter"])
    ratio = road_errors["reported"] / road_errors["bootstrap"]
    road_errors["reported / bootstrap"] = ratio
    caption = "Three kinds of standard error on real data."
    report.table("extra_freeway_errors", road_errors, caption, data=source)
    report.say(
        "Ordinary software's errors are too small for every parameter.",
        holds=(ratio < 1).all(),
        evidence=f"They are {ratio.min():.2f} to {ratio.max():.2f} times the "
        "bootstrap's.",
    )
    report.say(
        "Any gap here comes from uneven noise and misfit, not from projection. The "
        "sandwich formula assumes that the curve is right on average, so where a model "
        "fits badly it parts from the bootstrap, which does not assume that. The file "
        "has no times, so its rows cannot be resampled by days, and all three kinds "
        "may be too small."
    )

# %% [markdown]
# ## Summary
#
# - The paper's recipe for a district's fundamental diagram is to adjust the taxi counts
#   for the time of day, scale them up, restore the mean, choose a model by AIC, and
#   bootstrap. It needs a factor that is unrelated to the counts.
# - The error of the stations' mean ratio passes straight into the optimal density.
#   Resample the stations as well as the periods.
# - A simulated district shows how the procedure works. It cannot confirm what the paper
#   found in Choi Hung.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** With the spread read as a standard deviation, how far is the naive fit (order
# 1) from the EMVR fit? Why should the gap be smaller than for one link with the same
# factor?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The shift of the mean grows with the variance of the density. Independent factors on
# many links average out, which divides that variance by the effective number of links.
#
# </details>

# %% tags=["solution"]
other = districts["sd"]
for order in (1, 4):
    at_order = projection.fit("underwood", x, other["y"], other["sampled"], order=order)
    print(f"order {order}:", at_order.params.round(1).to_dict())
print("links, in effect:", np.mean(x.sum(axis=1) ** 2 / (x**2).sum(axis=1)).round())

# %% [markdown] tags=["exercise"]
# **2.** The district's capacity, the peak of density times speed, is $u_f k_o / e$.
# Give it a 95% interval that includes the stations.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Compute the capacity for each resample, and take the middle 95% of the results. This
# works for any function of the parameters, and it takes care of their correlation.
#
# </details>

# %% tags=["solution"]
refits = fit.bootstrap(resamples=400, stations=True, rng=1)
capacity = refits["u_f"] * refits["k_o"] / np.e
low, high = capacity.quantile([0.025, 0.975])
print(f"{low:,.0f} to {high:,.0f} vehicle-km an hour")

# %% [markdown]
# ## What to read next
#
# - [The limits of the method](04_limits.ipynb) tests the intervals when the stations
#   are few or the periods alike.
# - [Real taxis](05_taxis.ipynb) repeats this study where drones saw the truth.
# - Geroliminis and Daganzo (2008) measured a district's fundamental diagram with
#   detectors and taxis.
# - [Your own data](your_data.ipynb) takes the same steps on a file of yours.
#
# ## Audit
#
# ### Ours against the paper
#
# The data differ, so the numbers stand side by side unjudged. If our estimates resemble
# the paper's, that is only because we took those as the truth. Our errors reflect the
# noise that we chose.

# %% tags=["hide-input"]
note = "Simulated with the paper's printed factor and estimates as the truth."
report.compare("table_05", table, other_data=True, note=note)
moments = {"mean": factor.mean, "variance": factor.sd**2}
sampled = {("scaling factor", name): value for name, value in moments.items()}
report.compare("text", sampled, other_data=True, note=note)
pd.concat({"paper": report.published("table_05"), "ours": table.round(4)}, axis=1)

# %% [markdown]
# ### The paper's conclusions
#
# For the same reason, our district cannot test what the paper says about Choi Hung. We
# built it on Underwood's model with little noise, so it is no evidence if that model
# wins, or if its parameters are significant.

# %% tags=["hide-input"]
report.claim(
    "Of five speed-density models, Underwood's fits Choi Hung best by Akaike's "
    "information criterion.",
    testable=False,
    evidence=f"In our district the best model is {ranking.index[0].title()}'s, by "
    f"{ranking['delta_aic'].iloc[1]:.0f} points. We built the district on Underwood's "
    "model, so this checks the procedure and says nothing of Choi Hung.",
    data=DATA,
)
report.claim(
    "Both parameters of Choi Hung's fundamental diagram are significant at the 0.001 "
    "level.",
    testable=False,
    evidence=f"Our smaller t statistic is {found['statistic'].min():.0f}, but that "
    "follows from the number of periods and the noise that we chose.",
    data=DATA,
)
misses = table.loc["reported % error"]
_ = report.claim(
    "In Choi Hung, ordinary software's standard errors are 2.3% too small for the "
    "free-flow speed and 2.3% too large for the optimal density.",
    testable=False,
    evidence=f"Ours miss by {misses['u_f']:+.1f}% and {misses['k_o']:+.1f}%, but that "
    "depends on how we made the noise vary with the speed.",
    data=DATA,
)

# %% [markdown]
# The claim about Eq. 9 is a general one, so we can test it. For each period we take the
# squared error of the taxis' mean, less that of Eq. 9. The periods are independent, so
# their scatter gives the standard error of the mean gain.

# %% tags=["hide-input"]
gains = []
for reading, each in errors.items():
    before = each["taxis' mean"] ** 2
    gain = 100 * (before - each["Eq. 9"] ** 2) / before.mean()
    gains.append(
        Estimate(
            "the fall in the mean squared error (%)",
            gain.mean(),
            gain.sem(),
            above=0,
            reading=f"{factor_spread:g} as the factor's {WORDS[reading]}",
        )
    )
_ = report.claim(
    "Eq. 9 estimates the speed of all traffic more accurately than the taxis' mean "
    "speed does.",
    estimates=gains,
    evidence="The formula is a correct second-order expansion, but its correction is "
    "small beside the scatter from period to period.",
    data=BOTH,
)
