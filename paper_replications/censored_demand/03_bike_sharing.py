# %% [markdown]
# # Daily demand at a bike-sharing hub
#
# An operator forecasts tomorrow's pickups from past ones, but on many past days the hub
# ran empty. The counts of those days are *censored*: they are only lower bounds on
# demand. How far does that mislead the forecast, and does a censored model repair it?
#
# We cut the pickups of the stock-out days by a known fraction, and ask three models for
# the originals. In the record, which is our run on Dublin's hubs, deep cuts ruin the
# plain model, while the censored model hardly moves. Simply leaving those days out does
# about as well there.
#
# - **Paper:** Gammelli et al. (2020), *Estimating Latent Demand of Shared Mobility
#   through Censored Gaussian Processes*, Section 4.4 of the preprint.
#   [The first notebook](01_synthetic.ipynb) builds the models.
# - **Data:** the paper's Copenhagen records are not public. `dataset = "dublin"` uses
#   Dublin Bikes in 2017, with its real stock-outs. `dataset = "simulated"` uses three
#   simulated hubs, and needs no download.
# - **Running time:** half a minute by default, and about three minutes of one core in
#   the paper profile.
# - **You need** the Gaussian process and the three models of that lecture.

# %% tags=["parameters"]
seed = 0  # of the simulated hubs and the restarts
dataset = "simulated"  # or "dublin", which is downloaded once
radius = 200.0  # of a super-hub, in metres
folds = 2  # of the cross-validation; a multiple of 7 would hold out whole weekdays
nu = 2.5  # smoothness of the weather kernel: 0.5, 1.5 or 2.5
restarts = 0  # further starting points in the search for kernel parameters
other_folds = []  # more numbers of folds to try, at one intensity, such as [3, 10]
other_nu = []  # more values of nu to try, at one intensity, such as [0.5]

# %%
from itertools import product

import GPy
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import r2_score, root_mean_squared_error

from transportstats import data, demand, montecarlo
from transportstats.compendium import Estimate, Report, colour

report = Report("censored_demand", notebook="03_bike_sharing")
if dataset not in ("simulated", "dublin"):
    raise ValueError(f"dataset={dataset!r} is unknown; choose 'simulated' or 'dublin'")
# An empty default does not say that these are numbers, so they may arrive as text.
try:
    other_folds, other_nu = list(map(int, other_folds)), list(map(float, other_nu))
except ValueError:
    raise ValueError("other_folds takes whole numbers, and other_nu numbers") from None
if radius < 0:
    raise ValueError(f"radius={radius} is negative; give it in metres, such as 200")
if not {nu, *other_nu} <= {0.5, 1.5, 2.5}:
    raise ValueError("nu and each of other_nu must be 0.5, 1.5 or 2.5")
if min([folds, *other_folds]) < 2 or restarts < 0:
    raise ValueError("a number of folds must be at least 2, and restarts at least 0")

# %% [markdown]
# ## From stations to a daily series
#
# A rider who finds one station empty will walk to the next, so the stations within a
# short walk of a centre form one **super-hub**. A day is labelled **censored** if at
# some moment the whole super-hub had no bike (Eq. 23).
#
# Public feeds give the stock of bikes, and not the trips. So we count a small fall in
# stock as pickups, and take a fall of more than four for the operator's van. In this
# made-up day, three bikes are hired from A, and then a van empties B.

# %%
clock = pd.date_range("2024-05-01", periods=4, freq="6h")
stock = pd.DataFrame({"A": [3, 1, 0, 0], "B": [9, 9, 9, 0]}, clock)

falls = -stock.diff()
print("pickups:", falls[(falls > 0) & (falls <= 4)].sum().sum())
print("censored:", (stock.sum(axis="columns") == 0).any())
demand.daily_pickups(stock, ["A", "B"])

# %% [markdown]
# [`daily_pickups`](../../src/transportstats/demand/_hubs.py) agrees, and it also
# sets aside the days with too few snapshots. Counting falls misses any pickup that a
# return offsets before the next snapshot, which in Dublin comes two minutes later. We
# chose the three Dublin centres because 20 to 40% of their days are censored, as in the
# paper.


# %% tags=["hide-input"]
def dublin():
    stations, snapshots = data.load("dublin_stations"), data.load("dublin_bikes")
    centres = ["Lime Street", "Custom House", "Barrow Street"]
    members = demand.super_hubs(stations, centres, radius=radius)
    daily_weather = data.load("dublin_weather").resample("D").mean()
    hubs = {}
    for centre, names in members.items():
        days = demand.daily_pickups(snapshots, names)
        counts = [f"{n} {what}" for what, n in days.attrs["set_aside"].items() if n]
        print(f"{centre}, set aside:", "; ".join(counts))
        hubs[centre] = days.join(daily_weather)
    return stations, members, hubs


# %% tags=["hide-input"]
def simulated():
    """Stations about three centres. Each super-hub's series is simulated as a whole."""
    rng = np.random.default_rng(seed)
    sizes = {"Hub A": (50, 20), "Hub B": (35, 16), "Hub C": (42, 19)}
    centres = np.array([[0, 0], [0.004, 0.007], [-0.003, 0.011]])
    near = centres.repeat(10, axis=0) + rng.normal(0, 0.001, (30, 2))
    places = np.vstack([centres, near, rng.normal(0, 0.012, (70, 2))])
    names = [*sizes, *range(len(places) - 3)]
    stations = pd.DataFrame(places, names, ["latitude", "longitude"])
    hubs = {}
    for name, (riders, fleet) in sizes.items():
        hubs[name] = demand.simulate_hub(
            379, mean_demand=riders, fleet=fleet, ride_hours=3, rng=rng
        )
    return stations, demand.super_hubs(stations, list(sizes), radius=radius), hubs


# %% tags=["hide-input"]
if dataset == "dublin":
    stations, members, hubs = dublin()
    units = {"temperature": "°C", "feels_like": "°C", "wind": "km/h"}
    units["rain"] = "share of the day"
    source = "Dublin Bikes snapshots and Dublin weather, 2017"
else:
    stations, members, hubs = simulated()
    units = {"temperature": "°C", "wind": "m/s", "rain": "mm"}
    source = "simulated hubs"
weather, first = list(units), next(iter(hubs))

# %% tags=["hide-input"]
rows = {
    name: {
        "stations": len(members[name]),
        "days": len(days),
        "pickups a day": days["pickups"].mean(),
        "censored days (%)": 100 * days["censored"].mean(),
    }
    for name, days in hubs.items()
}
overview = pd.DataFrame.from_dict(rows, "index").rename_axis("super-hub")
caption = "The three series."
report.table("extra_super_hubs", overview, caption, data=source, formats=".0f")

# %% [markdown]
# ## Figure 5: the super-hubs

# %% tags=["hide-input"]
origin = stations.loc[list(hubs)].mean()
km_a_degree = 111.195 * np.array([1, np.cos(np.radians(origin["latitude"]))])
km = ((stations - origin) * km_a_degree).set_axis(["north", "east"], axis="columns")

fig, axes = plt.subplots(1, 2, figsize=(9.5, 4.1), width_ratios=[1.3, 1])
for ax, title in zip(axes, ["all stations", "the super-hubs"], strict=True):
    ax.plot(km["east"], km["north"], ".", color=colour("data"), label="other station")
    for number, (name, group) in enumerate(members.items(), 1):
        shade, marker = colour([6, 4, 5][number - 1]), "os^"[number - 1]
        centre = km.loc[name, ["east", "north"]].to_numpy()
        ax.add_patch(plt.Circle(centre, radius / 1000, color=shade, alpha=0.25, lw=0))
        style = {"color": shade, "mec": "black", "mew": 0.6, "ls": "", "marker": marker}
        east, north = km.loc[group, "east"], km.loc[group, "north"]
        ax.plot(east, north, **style, label=f"super-hub {number}, {name}")
    ax.set(title=title, xlabel="east (km)", ylabel="north (km)", aspect="equal")
axes[1].set(xlim=(-1.1, 1.1), ylim=(-0.9, 0.9))
fig.legend(*axes[1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
caption = f"Stations, and the {radius:g} m circles that make the super-hubs."
report.figure("figure_05", fig, caption, data=source)

# %% [markdown]
# The stations in each circle are pooled into one series.
#
# ## Figure 6: censoring on purpose
#
# Nobody knows the true demand on a stock-out day, so the paper takes the recorded
# pickups $y_i^*$ as the truth. It then hides a fraction $c$, the **intensity**, of each
# labelled day. With $l_i = 1$ on those days and $l_i = 0$ on the others, the models are
# shown
#
# $$y_i = (1 - c \, l_i) \, y_i^*.$$

# %% tags=["hide-input"]
third, days = list(hubs.items())[2]
halved = days.assign(cut=demand.censor_labelled(days["pickups"], days["censored"], 0.5))
marked = halved[halved["censored"]]
recorded = halved["pickups"].asfreq("D")

fig, ax = plt.subplots(figsize=(9.5, 3.4))
ax.plot(recorded, color=colour("truth"), lw=0.9, label="pickups, taken as true demand")
hidden = marked.index, marked["cut"], marked["pickups"]
ax.vlines(*hidden, color=colour(5), lw=1, label="the part that we hide")
ax.plot(marked["cut"], "x", color=colour(0), label="what the models are shown")
ax.set(ylabel="pickups a day", ylim=0)
fig.legend(loc="outside upper center", ncols=3)
caption = f"Super-hub 3 ({third}) at an intensity of 50%."
report.figure("figure_06", fig, caption, data=source)

# %% [markdown]
# A halved busy day can look like a quiet one. Only its label tells them apart.
#
# ## Table 1: the features
#
# Each model is a Gaussian process (GP) in the day number $t$ and the day's weather $w$.
# Our weather is coarser than the paper's.

# %% tags=["hide-input"]
groups = {
    "solar irradiance": ("global, horizontal and direct short wave; long wave", []),
    "wind": ("least, greatest and mean direction; mean and greatest speed", ["wind"]),
    "air": ("temperature, humidity, pressure", ["temperature", "feels_like"]),
    "rain": ("amount, duration, intensity", ["rain"]),
}
rows = {}
for group, (theirs, keys) in groups.items():
    ours = [f"{key.replace('_', ' ')} ({units[key]})" for key in keys if key in units]
    rows[group] = {"in the paper": theirs, "here": ", ".join(ours) or "none"}
table = pd.DataFrame.from_dict(rows, "index").rename_axis("group")
report.table("table_01", table, "Weather features, one value a day.", data=source)

# %% [markdown]
# ## The kernel, built from its parts
#
# A GP's *kernel* gives the covariance between the demand of two days. A sum of kernels
# is a kernel too, and it describes a sum of independent effects. The paper adds three
# (Eq. 25):
#
# $$k = k_{SE}(t, t') + k_{Per}(t, t') + k_{Mat}(w, w').$$
#
# The squared exponential $k_{SE}$ makes nearby days alike. The periodic $k_{Per}$ makes
# days that are whole weeks apart alike. The Matérn $k_{Mat}$ makes days of similar
# weather alike. We build them with GPy, the package that the authors used. Its
# `active_dims` says which columns a part looks at.

# %%
width = len(weather)
Matern = {0.5: GPy.kern.Exponential, 1.5: GPy.kern.Matern32, 2.5: GPy.kern.Matern52}[nu]

trend = GPy.kern.RBF(1, variance=0.3, lengthscale=28, active_dims=[0])
week = GPy.kern.StdPeriodic(1, variance=0.3, period=7, lengthscale=0.5, active_dims=[0])
week.period.fix()  # the search may change every parameter but this one
climate = Matern(
    width, variance=0.3, lengthscale=2 * width**0.5, active_dims=range(1, width + 1)
)
kernel = trend + week + climate

# %% tags=["hide-input"]
today = np.zeros((1, width + 1))
later, warmer = np.zeros((2, 400, width + 1))
later[:, 0], warmer[:, 1] = np.linspace(0, 70, 400), np.linspace(0, 10, 400)

fig, axes = plt.subplots(1, 3, figsize=(9, 2.5), sharey=True)
axes[0].plot(later[:, 0], trend.K(later, today), color=colour("truth"))
axes[1].plot(later[:, 0], week.K(later, today), color=colour("truth"))
axes[2].plot(warmer[:, 1], climate.K(warmer, today), color=colour("truth"))
axes[0].set(title="the trend", xlabel="days apart", ylabel="covariance", ylim=0)
axes[1].set(title="the week", xlabel="days apart")
axes[2].set(title="the weather", xlabel="difference (standard deviations)")
caption = "The three parts of the kernel, at the values from which the search starts."
report.figure("extra_kernel_parts", fig, caption, data="none, computed from Eq. 25")

# %% [markdown]
# With no day labelled, the censored GP should be ordinary GP regression (Section
# 4.4.5). We fit our model to the standardised pickups of super-hub 1, and hand the
# fitted parameters to GPy's own `GPRegression`.

# %%
days = hubs[first]
X = np.column_stack([(days.index - days.index[0]).days, stats.zscore(days[weather])])
y = stats.zscore(days["pickups"].to_numpy())

ours = demand.CensoredGP(kernel, normalize_y=False, restarts=0).fit(X, y)
gpy = GPy.models.GPRegression(
    X, y[:, None], ours.kernel_.copy(), noise_var=ours.noise_variance_
)
our_mean, our_sd = ours.predict(X, return_std=True)
gpy_mean, gpy_variance = gpy.predict_noiseless(X)

mean_gap = np.abs(our_mean - gpy_mean[:, 0]).max()
sd_gap = np.abs(our_sd - np.sqrt(gpy_variance[:, 0])).max()
library_gap = np.abs(kernel.K(X) - demand.demand_kernel(width, nu=nu).K(X)).max()

# %% tags=["hide-input"]
report.say(
    f"The two means differ by at most {mean_gap:.1g}, and the standard deviations by "
    f"at most {sd_gap:.1g}. The log marginal likelihood is "
    f"{ours.log_marginal_likelihood_:.3f} in our model and {gpy.log_likelihood():.3f} "
    f"in GPy's. The library's ready-made kernel differs from the one that we built by "
    f"at most {library_gap:.1g}."
)

# %% [markdown]
# From here on we use that ready-made kernel,
# [`demand_kernel`](../../src/transportstats/demand/_paper/kernels.py).
#
# ## Figure 7 and Tables 2 to 4: the three models
#
# The non-censored GP (**NCGP**) trusts every day. Its variant that is aware of
# censoring (**NCGP-A**) leaves the censored days out. The censored GP (**CGP**) takes
# them as lower bounds. The linear Tobit model joins them in a later section.
#
# To enter a method of your own, add it to `METHODS`. It is a scikit-learn estimator
# with `fit(X, y, censored)`, `predict(X)` and `predict_interval(X, level)`, where `X`
# holds the day number and the weather. It then appears in the figure and the tables.


# %% tags=["methods"]
def gaussian_process(method, **options):
    return demand.CensoredGP(
        demand.demand_kernel(width, period=7, nu=nu),
        method=method,
        scaled_columns=range(1, width + 1),
        restarts=restarts,
        random_state=seed,
        **options,
    )


METHODS = {
    "NCGP": gaussian_process("ignore"),
    "NCGP-A": gaussian_process("drop"),
    "CGP": gaussian_process("censored"),
}
# To add yours:
# METHODS["my method"] = gaussian_process("censored", square_root=True)


# %% tags=["hide-input"]
def design(days, name, smoothness=nu):
    """A model and its features. Tobit needs a column for each weekday but Monday."""
    X = np.column_stack([(days.index - days.index[0]).days, days[weather]])
    if name == "Tobit":
        weekdays = np.eye(7)[days.index.day_of_week, 1:]
        return demand.Tobit(), np.column_stack([X, weekdays])
    if smoothness == nu:
        return METHODS[name], X
    kernel = demand.demand_kernel(width, period=7, nu=smoothness)
    return clone(METHODS[name]).set_params(kernel=kernel), X


# %% [markdown]
# For *cross-validation* we deal the days into folds, like cards. Each fold is then
# predicted by a model that was scaled and fitted on the other folds alone.


# %%
def task(hub, name, intensity, method="interleaved", folds=folds, nu=nu):
    """One cross-validation. NCGP-A sees no cut value, so one run serves every cut."""
    return hub, name, 0.0 if name == "NCGP-A" else intensity, method, folds, nu


def predict(task):
    hub, name, intensity, method, folds, nu = task
    days = hubs[hub]
    cut = demand.censor_labelled(days["pickups"], days["censored"], intensity)
    model, X = design(days, name, nu)
    shown, labels = pd.Series(cut, days.index), days["censored"]
    held_out = demand.cross_predict(model, X, shown, labels, folds=folds, method=method)
    return held_out["estimate"]


# %%
INTENSITIES = [step / 10 for step in range(11)]
predictions = {}


def run(tasks, label):
    """Add to the predictions those of these tasks that are not there yet."""
    missing = [each for each in dict.fromkeys(tasks) if each not in predictions]
    results = montecarlo.each(predict, missing, label=label)
    predictions.update(zip(missing, results, strict=True))


run([task(*case) for case in product(hubs, METHODS, INTENSITIES)], "cross-validations")

# %% [markdown]
# The predictions $\hat\mu_i$ are scored against the uncut pickups $y_i^*$, whose mean
# over the $n$ scored days is $\bar y^*$. The scores are the root mean squared error
# (RMSE) and the share of the variance explained, $R^2$ (Eqs. 28 to 30):
#
# $$\mathrm{RMSE} = \sqrt{\frac{1}{n} \sum_i (\hat\mu_i - y_i^*)^2}, \qquad
# R^2 = 1 - \frac{\sum_i (\hat\mu_i - y_i^*)^2}{\sum_i (\bar y^* - y_i^*)^2}.$$

# %% tags=["hide-input"]
SCOPES = ["all days", "uncensored days"]
MEASURES = {"RMSE": root_mean_squared_error, "R²": r2_score}


def scored_days(hub, scope):
    days = hubs[hub]
    return (
        days["pickups"] if scope == "all days" else days["pickups"][~days["censored"]]
    )


def score_table(hub):
    levels = [SCOPES, MEASURES, METHODS]
    index = pd.MultiIndex.from_product(levels, names=["scored on", "measure", "model"])
    rows = []
    for scope, measure, name in index:
        truth = scored_days(hub, scope)
        estimates = [predictions[task(hub, name, c)][truth.index] for c in INTENSITIES]
        rows.append([MEASURES[measure](truth, estimate) for estimate in estimates])
    return pd.DataFrame(rows, index, [f"{c:g}" for c in INTENSITIES])


def span(values, spec):
    return f"{np.min(values):{spec}} to {np.max(values):{spec}}"


tables = {hub: score_table(hub) for hub in hubs}

# %% [markdown]
# To compare two models we take the ratio of their RMSEs. Both are scored on the same
# days, so its standard error comes from their *paired* squared errors, through a
# first-order approximation (the delta method). Neighbouring days are alike, so we take
# whole weeks as the independent units.


# %%
def rmse_ratio(tops, bottom, scope="all days"):
    """The mean of RMSE(top) / RMSE(bottom) over some tasks, and its standard error."""
    truth = scored_days(bottom[0], scope)
    below = (predictions[bottom][truth.index] - truth) ** 2
    ratios, effects = [], []
    for top in tops:
        above = (predictions[top][truth.index] - truth) ** 2
        ratios.append(np.sqrt(above.mean() / below.mean()))
        # How far each day moves the ratio.
        effects.append(ratios[-1] * (above / above.sum() - below / below.sum()) / 2)
    weekly = (sum(effects) / len(tops)).groupby(truth.index.to_period("W")).sum()
    return np.mean(ratios), weekly.std() * np.sqrt(len(weekly))


def against(rival, hub, intensity, scope="all days", **choices):
    """CGP's RMSE over a rival's, and its standard error."""
    top, bottom = (task(hub, name, intensity, **choices) for name in ("CGP", rival))
    return rmse_ratio([top], bottom, scope)


# %% tags=["hide-input"]
STYLES = {
    "NCGP": {"color": colour(1), "marker": "s"},
    "NCGP-A": {"color": colour(2), "lw": 8, "alpha": 0.45},
    "CGP": {"color": colour(0), "marker": "o", "lw": 1, "ms": 3.5},
}
fig, axes = plt.subplots(3, 2, figsize=(9, 7.2), sharex=True, sharey="row")
for (top, middle, bottom), scope in zip(axes.T, SCOPES, strict=True):
    scores = tables[first].sort_index().loc[scope]
    for number, name in enumerate(METHODS):
        style = STYLES.get(name, {"color": colour(number), "marker": "^"})
        top.plot(INTENSITIES, scores.loc["R²", name], **style, label=name)
        middle.plot(INTENSITIES, scores.loc["RMSE", name], **style)
    ratio, se = np.transpose([against("NCGP-A", first, c, scope) for c in INTENSITIES])
    bottom.axhline(0, color=colour(2), lw=2)
    bottom.errorbar(INTENSITIES, 100 * (ratio - 1), 200 * se, **STYLES["CGP"])
    top.set_title(scope)
    bottom.set(title="close-up: CGP against NCGP-A", xlabel="censoring intensity $c$")
labels = ["$R^2$", "RMSE (pickups a day)", "RMSE above NCGP-A's (%)"]
for ax, label in zip(axes[:, 0], labels, strict=True):
    ax.set_ylabel(label)
fig.legend(handles=list(axes[0, 0].lines), loc="outside upper center", ncols=5)
caption = (
    f"Cross-validated scores at super-hub 1 ({first}). The bottom row is our addition, "
    "and its bars reach two standard errors each way."
)
report.figure("figure_07", fig, caption, data=source)

# %% tags=["hide-input"]
errors = tables[first].sort_index().xs("RMSE", level="measure")
everywhere, exact = errors.loc["all days"], errors.loc["uncensored days"]
report.say(
    "NCGP decays even on the uncensored days, because the cut days drag its whole fit "
    "down.",
    holds=exact.loc["NCGP", "1"] > 1.25 * exact.loc["NCGP", "0"],
    evidence=f"Its RMSE on those days goes from {exact.loc['NCGP', '0']:.1f} to "
    f"{exact.loc['NCGP', '1']:.1f}.",
)
over_plain = everywhere.loc["CGP", "0"] / everywhere.loc["NCGP", "0"] - 1
report.say(
    "CGP starts behind NCGP: at $c = 0$ it is told that values are too low when, by "
    "construction, they are not.",
    holds=over_plain > 0,
    evidence=f"Its RMSE there differs from NCGP's by {over_plain:+.1%}.",
)
over_aware = everywhere.loc["CGP", "1"] / everywhere.loc["NCGP-A", "1"] - 1
report.say(
    "As $c$ grows, CGP's bounds say less and less, and it joins NCGP-A.",
    holds=abs(over_aware) < 0.02,
    evidence=f"At $c = 1$ their RMSEs differ by {over_aware:+z.1%}.",
)

# %% tags=["hide-input"]
for number, (hub, table) in enumerate(tables.items(), 1):
    caption = f"Super-hub {number} ({hub}), by censoring intensity, in {folds} folds."
    report.table(f"table_0{number + 1}", table, caption, data=source, formats=".2f")

# %% [markdown]
# ## Beyond the paper: a linear baseline, and forecasting
#
# The Tobit model (Section 3.1) has the censored likelihood, but its mean is linear in
# the features. In return it gives a regression table, which
# [`Tobit.summary`](../../src/transportstats/demand/_linear.py) takes from statsmodels.
# Here it is for super-hub 1 at an intensity of 50%.

# %%
days = hubs[first]
tobit, columns = design(days, "Tobit")
weekdays = ["Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
features = pd.DataFrame(columns, days.index, ["day number", *weather, *weekdays])
shown = demand.censor_labelled(days["pickups"], days["censored"], 0.5)

tobit.fit(features, shown, days["censored"])
print(tobit.summary().tables[1])

# %% [markdown]
# A coefficient (`coef`) is the change in daily demand for one unit of its feature, and
# each weekday is compared with Monday. The standard errors (`std err`) take the days as
# independent, so they are probably too small.
#
# Dealt folds let a model see the days on both sides of the one that it predicts. An
# operator has only the past. So we also cut the second half of each series into runs,
# and predict each run from the days before it, given its weather.

# %%
MODELS, SCHEMES = [*METHODS, "Tobit"], ["interleaved", "forward"]
cases = list(product(hubs, SCHEMES, MODELS))
run([task(hub, name, 0.5, scheme) for hub, scheme, name in cases], "forecasts")


def late_rmse(hub, scheme, name):
    late = predictions[task(hub, name, 0.5, "forward")].index
    predicted = predictions[task(hub, name, 0.5, scheme)][late]
    return root_mean_squared_error(hubs[hub]["pickups"][late], predicted)


scores = np.reshape([late_rmse(*case) for case in cases], (-1, len(MODELS)))

# %% tags=["hide-input"]
index = pd.MultiIndex.from_product([hubs, SCHEMES], names=["super-hub", "folds"])
table = pd.DataFrame(scores, index, MODELS)
caption = "RMSE on the second half of each series, at an intensity of 50%."
report.table("extra_forward_validation", table, caption, data=source, formats=".2f")

dealt, forward = (table.xs(scheme, level="folds") for scheme in SCHEMES)
report.say(
    "Across the three hubs, forecasting changes CGP's error by "
    f"{span(forward['CGP'] / dealt['CGP'] - 1, '+z.1%')}. In forecasting, Tobit's "
    "error differs from CGP's by "
    f"{span(forward['Tobit'] / forward['CGP'] - 1, '+z.1%')}."
)

# %% [markdown]
# ## Summary
#
# - A stock-out day that is taken at face value pulls on the forecast for every day.
# - Kernels add up, so a trend, a weekly pattern and the weather fit into one model.
# - With no labels, the censored GP is ordinary GP regression.
# - It can beat leaving the censored days out only where those days carry information
#   that the others lack. Measure that cost before you expect a gain.
# - In this design *we* choose how much is hidden. Real censoring picks out the days
#   that were busier than their supply, and then leaving them out is biased too.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** Why would seven interleaved folds be a bad choice for a daily series? Try it
# with Tobit on a simulated hub.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Each of seven folds is one weekday, so the model must predict Sundays without ever
# having seen one. Expect a larger error than with six folds or with eight.
#
# </details>

# %% tags=["solution"]
hub = demand.simulate_hub(rng=seed)
columns = np.hstack([hub[["temperature", "rain"]], np.eye(7)[hub.index.day_of_week]])
record = hub["pickups"], hub["censored"]
for count in (6, 7, 8):
    held_out = demand.cross_predict(demand.Tobit(), columns, *record, folds=count)
    error = root_mean_squared_error(hub["demand"], held_out["estimate"])
    print(f"{count} folds: RMSE {error:.1f}")

# %% [markdown] tags=["exercise"]
# **2.** Which part of the kernel carries the most variation at super-hub 1: the trend,
# the week or the weather?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A part's own variance can mislead, because with a long length scale it is nearly
# constant over the data. Subtracting its mean covariance leaves the variation that it
# expects *among these days*. The largest of the three numbers gives the answer.
#
# </details>

# %% tags=["solution"]
names = ["trend", "week", "weather"]
for name, part in zip(names, ours.kernel_.parts, strict=True):
    print(f"{name}: {part.variance[0] - part.K(gpy.X).mean():.2f}")

# %% [markdown]
# ## What to read next
#
# - Rasmussen and Williams (2006), Chapter 4, describe these kernels and how to combine
#   them.
# - Tobin (1958) introduced the linear censored model, and Greene (2011) surveys it.
# - [Is a bound worth more than a gap?](06_hourly_pickups.ipynb) compares the three
#   models on a real series where it matters which hours are censored.
# - [Hubs with known demand](04_known_demand.ipynb) lets a finite fleet do the
#   censoring, and counts the trips that are lost.
# - [Your own records](your_data.ipynb) fits this model to a file of yours.
#
# ## Audit
#
# ### Ours against the paper
#
# These are other hubs in another place, so the paper's numbers and ours stand side by
# side unjudged. Its conclusions can still be tested. If one does not hold here, that
# does not show it to be wrong in Copenhagen.

# %% tags=["hide-input"]
for number, table in enumerate(tables.values(), 2):
    report.compare(f"table_0{number}", table, other_data=True)
facts = {
    ("days in the series", "value"): overview["days"].min(),
    ("stations in the super-hubs", "value"): overview["stations"].sum(),
    ("censored days (%)", "lowest"): overview["censored days (%)"].min(),
    ("censored days (%)", "highest"): overview["censored days (%)"].max(),
}
lines = report.compare("text", facts, other_data=True)

# %% [markdown]
# The paper states its conclusions in words, so we take our limits from what it calls by
# those words in its own tables. Two models are *comparable* if their RMSEs are within
# 10%. From no cut to a total one, a *consistent* model's RMSE grows by less than 10%,
# and a *strongly biased* model's grows by more than 25%.
#
# A "low degree" of censoring may or may not include $c = 0$, which the paper discusses
# separately. We try both readings.

# %% tags=["hide-input"]
weeks = hubs[first].index.to_period("W").nunique()


def estimate(what, pairs, **limits):
    values, errors = np.transpose(pairs)
    return Estimate(what, values, errors, df=weeks - 1, **limits)


def our_rmse(name):
    """RMSE on all days: super-hubs by intensities."""
    rows = [table.loc["all days", "RMSE", name] for table in tables.values()]
    return pd.DataFrame(rows, list(hubs))


def their_rmse(name):
    printed = [report.published(f"table_0{number}") for number in (2, 3, 4)]
    rows = [table.loc[f"all days, RMSE, {name}"] for table in printed]
    return pd.DataFrame(rows, [f"the paper's super-hub {n}" for n in (1, 2, 3)])


# %% tags=["hide-input"]
gap = our_rmse("CGP") / our_rmse("NCGP") - 1
their_gap = (their_rmse("CGP") / their_rmse("NCGP") - 1)[["0", "0.1"]]
verdict = report.claim(
    "Under light censoring the censored Gaussian process (CGP) and the plain one "
    "(NCGP) are comparable.",
    estimates=[
        estimate(
            "CGP's RMSE over NCGP's",
            [against("NCGP", hub, c) for hub, c in product(hubs, cuts)],
            above=0.9,
            below=1.1,
            reading=reading,
        )
        for reading, cuts in {"cuts of 0 and 10%": [0, 0.1], "10% alone": [0.1]}.items()
    ],
    evidence=f"At the three hubs CGP's RMSE differs from NCGP's by "
    f"{span(gap['0'], '+z.1%')} with no cut, and by {span(gap['0.1'], '+z.1%')} with a "
    f"cut of 10%. The paper's own tables reach {their_gap.abs().max(axis=None):.1%}.",
    data=source,
)

# %% tags=["hide-input"]
growth, their_growth = {}, {}
for name in ("NCGP", "CGP"):
    growth[name] = [
        rmse_ratio([task(hub, name, 1)], task(hub, name, 0)) for hub in hubs
    ]
    their_growth[name] = span(their_rmse(name)["1"] / their_rmse(name)["0"], ".2f")
verdict = report.claim(
    "As censoring intensifies the plain Gaussian process (NCGP) becomes strongly "
    "biased, while the censored one (CGP) stays consistent.",
    estimates=[
        estimate("our factor for NCGP", growth["NCGP"], above=1.25),
        estimate("our factor for CGP", growth["CGP"], below=1.1),
    ],
    evidence="We measure the factor by which RMSE grows from no cut to a total one, "
    f"at each hub. In the paper it is {their_growth['NCGP']} for NCGP, and "
    f"{their_growth['CGP']} for CGP.",
    data=source,
)

# %% [markdown]
# ### CGP against NCGP-A
#
# The paper also finds NCGP-A "mostly worse" than CGP, even on the uncensored days. CGP
# can lead only by winning back what NCGP-A throws away, so we first ask how much that
# is. At $c = 0$ nothing is cut, and the gap between NCGP-A and NCGP is the cost of
# leaving the labelled days out.

# %% tags=["hide-input"]
COST, LEAD = "cost of leaving the days out (%)", "CGP's best lead over NCGP-A (%)"


def room_to_win(rmse):
    cost = rmse("NCGP-A")["0"] / rmse("NCGP")["0"] - 1
    lead = (1 - rmse("CGP") / rmse("NCGP-A")).max(axis="columns")
    return 100 * pd.DataFrame({COST: cost, LEAD: lead})


our_room, their_room = room_to_win(our_rmse), room_to_win(their_rmse)
room = pd.concat([our_room, their_room]).rename_axis("super-hub")
caption = "How much RMSE there is for CGP to win back, here and in the paper."
both = f"{source}; the paper's Tables 2 to 4"
report.table("extra_room_to_win", room, caption, data=both, formats=".1f")

# %% [markdown]
# "Mostly" may mean on average over the eleven intensities, or at more than half of
# them. The second reading is settled by the median of the eleven ratios.


# %% tags=["hide-input"]
def over_intensities(hub, scope):
    """CGP's RMSE over NCGP-A's: its mean and its median, each with a standard error."""
    tops = [task(hub, "CGP", c) for c in INTENSITIES]
    ranked = sorted(against("NCGP-A", hub, c, scope) for c in INTENSITIES)
    return rmse_ratio(tops, task(hub, "NCGP-A", 0), scope), ranked[len(ranked) // 2]


ratios = np.array([over_intensities(*case) for case in product(hubs, SCOPES)])
leads = []
for position, average in enumerate(["mean", "median"]):
    pairs = [(100 * (1 - ratio), 100 * se) for ratio, se in ratios[:, position]]
    reading = f"the {average} over the intensities"
    leads.append(estimate("CGP's lead in per cent", pairs, above=0, reading=reading))
verdict = report.claim(
    "The censored Gaussian process (CGP) is mostly more accurate than one that leaves "
    "the censored days out (NCGP-A), on all days and on the uncensored days alone.",
    estimates=leads,
    evidence=f"Leaving the days out costs {span(our_room[COST], '.1f')}% in RMSE here, "
    f"against {span(their_room[COST], '.1f')}% in the paper. CGP's best lead is "
    f"{span(our_room[LEAD], '.1f')}% here, against {span(their_room[LEAD], '.1f')}%.",
    data=source,
)

# %% [markdown]
# The paper gives neither its folds nor the smoothness $\nu$ of its Matérn kernel. Would
# other choices give CGP a lead? We try those in `other_folds` and `other_nu` at
# $c = 0.3$, where the paper's lead is largest at all three of its hubs.

# %% tags=["hide-input"]
choices = [{"folds": count, "nu": nu} for count in [folds, *other_folds]]
choices += [{"folds": folds, "nu": smoothness} for smoothness in other_nu]
cases = product(hubs, ["NCGP-A", "CGP"], choices)
run([task(hub, name, 0.3, **choice) for hub, name, choice in cases], "other choices")

rows = {}
for choice in choices:
    pairs = {hub: against("NCGP-A", hub, 0.3, **choice) for hub in hubs}
    rows[f"{choice['folds']} folds, ν = {choice['nu']}"] = {
        hub: f"{100 * (1 - ratio):z.1f} ± {100 * se:.1f}".replace("-", "−")
        for hub, (ratio, se) in pairs.items()
    }
table = pd.DataFrame.from_dict(rows, "index").rename_axis("choice")
caption = "CGP's lead over NCGP-A at an intensity of 30%, in per cent ± standard error."
report.table("extra_other_choices", table, caption, data=source)

# %% [markdown]
# At $c = 1$ a censored day says "demand was at least zero", which was known. Its
# likelihood is close to 1 wherever demand is well above zero, so a converged fit should
# be close to NCGP-A's. In the paper's tables the two differ at $c = 1$, by up to 0.3
# pickups in RMSE. The paper fits them with different optimisers, which may account for
# that difference.
#
# ### Without labels
#
# Last comes Section 4.4.5. Above, we set CGP without labels beside GPy's regression.
# The paper adds that the labels alone move the fit, even when no value is cut.

# %% tags=["hide-input"]
labelled = demand.CensoredGP(
    ours.kernel_, noise_variance=ours.noise_variance_, normalize_y=False, optimize=False
).fit(X, y, hubs[first]["censored"])
rise = np.mean(labelled.predict(X) - our_mean)
VISIBLE = 1e-4  # far above rounding error, and far below one pickup
verdict = report.claim(
    "Without censored labels the censored Gaussian process is the plain one. With them "
    "it differs, even if no value is cut.",
    estimates=[
        Estimate("the largest gap from GPy without labels", mean_gap, 0, below=VISIBLE),
        Estimate("the mean rise with labels", rise, 0, above=VISIBLE),
    ],
    evidence="This follows from the likelihood, so it mainly checks our code. We "
    "compare fits with the same parameters at super-hub 1, in standard deviations of "
    "the pickups.",
    data=source,
)
