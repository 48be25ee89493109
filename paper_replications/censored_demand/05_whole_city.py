# %% [markdown]
# # How many riders does a whole city turn away?
#
# A rider walks up to a station and finds no bike. Nobody records that. Yet the operator
# must decide where to send the vans, and so needs to know where and when it happens.
#
# [The daily model](04_known_demand.ipynb) cannot say, because a city station is empty
# for minutes and not for days. So we count the minutes. While a station has a bike, its
# pickups show how often riders come, and we carry that rate into the time when it has
# none. We test this on real riders whom we turn away on purpose. Then we apply it to
# Dublin.
#
# - **Paper:** none of this is in Gammelli et al. (2020).
# - **Data:** `dataset = "public"` uses the trips of Bay Area Bike Share in 2014, and
#   the feed of Dublin Bikes in 2017. `dataset = "simulated"` uses a small made-up town
#   in place of both.
# - **Running time:** a quarter of a minute by default, and about three minutes of one
#   core in the paper profile.
# - **You need** the Poisson distribution and pandas. The Gaussian process of
#   [the first lecture](01_synthetic.ipynb) appears only as a rival.

# %% tags=["parameters"]
seed = 0  # of the simulated town, the riders' seconds and the broken bikes
dataset = "simulated"  # or "public", which is downloaded once
starts = ["2014-07-01"]  # the first day of each period that is replayed
days = 14  # in each period
fleets = [0.2]  # bikes at a station each morning, as a share of its docks
poll = 300  # seconds between two polls of the feed
level = 0.9  # of the intervals

# %%
import heapq
import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.patheffects import withStroke

from transportstats import data, demand
from transportstats.compendium import Report, colour, text

report = Report("censored_demand", notebook="05_whole_city")

# %% tags=["hide-input"]
if dataset not in ("simulated", "public"):
    raise ValueError(f"dataset={dataset!r} is unknown; choose 'simulated' or 'public'")
is_real = dataset == "public"
dates = pd.to_datetime(list(map(str, starts)), format="ISO8601", errors="coerce")
if dates.empty or dates.hasnans or (is_real and any(dates.year != 2014)):
    raise ValueError(f"starts={starts} must be dates in 2014, such as 2014-07-01")
starts = list(dates.strftime("%Y-%m-%d").unique())
if not fleets or min(fleets) <= 0:
    raise ValueError(f"fleets={fleets} must be shares of the docks, such as 0.2")
if days < 4 or poll < 1 or not 0 < level < 1:
    raise ValueError("give at least 4 days, a poll in seconds, and a level such as 0.9")
DAY, QUARTER = 86_400, 900  # seconds

# %% [markdown]
# ## One hour, by hand
#
# An operator has two records. The **feed** gives the number of bikes at each station
# every few minutes, and each reading is a **poll**. The **log** gives the time and
# place at which each trip began and ended.
#
# At 8:00 the feed shows three bikes at the quay. The log has pickups at 8:04, 8:10 and
# 8:15, a return at 8:40, and a pickup at 8:45. We roll the stock forward from the poll.

# %%
minutes = np.array([0, 4, 10, 15, 40, 45, 60])
steps = np.array([0, -1, -1, -1, +1, -1])
stock = 3 + np.cumsum(steps)
stocked = np.diff(minutes)[stock > 0].sum()
rate = np.sum(steps < 0) / stocked
print(f"There was a bike for {stocked} minutes, and {rate} riders came a minute.")
print(f"So about {rate * (60 - stocked):.0f} riders came in the other minutes.")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 2.4))
ax.stairs(stock, minutes, baseline=None, color=colour("truth"), lw=2, label="bikes")
shade = {"fill": True, "color": colour(1), "alpha": 0.2, "label": "empty"}
ax.stairs(3 * (stock == 0), minutes, **shade)
ax.set(xlabel="minutes after 8:00", ylabel="bikes", yticks=range(4), xlim=(0, 60))
fig.legend(loc="outside upper center", ncols=2)
caption = "The stock at one station, rolled forward from a poll with the log."
report.figure("extra_city_one_hour", fig, caption, data="made up")

# %% [markdown]
# The time with a bike is the station's **exposure** $e$. If riders come at random, at
# the rate $\lambda$, then
#
# $$\text{pickups} \sim \text{Poisson}(e\lambda), \qquad
#   \text{riders turned away} = \lambda \times \text{time empty}.$$
#
# The **hourly rate** is this calculation, with all weekdays pooled for each station and
# hour, and likewise all weekends. It is the simple rival that we must beat.
# [`lost_trips`](../../src/transportstats/demand/_city/lost_riders.py) reports it too, and
# gives our answer for this hour. It wants 20 pickups, so we repeat the hour on five
# days.

# %%
eight = pd.date_range("2024-06-03 08:00", periods=5).to_numpy()[:, None]
at = eight + minutes.astype("timedelta64[m]")
polls = {"time": at[:, [0, -1]].ravel(), "station": "quay", "bikes": [3, 0] * 5}
quay = pd.DataFrame(
    {"start_time": at[:, 1:-1].ravel(), "end_time": at[:, 1:-1].ravel()}
)
quay["start_station"] = np.where(np.tile(steps[1:], 5) < 0, "quay", None)
quay["end_station"] = np.where(np.tile(steps[1:], 5) > 0, "quay", None)


def estimate(status, trips=None, **options):
    with warnings.catch_warnings(action="ignore"):  # the result keeps them too
        return demand.lost_trips(status, trips, level, **options)


found = estimate(pd.DataFrame(polls), quay).stations.loc["quay"]
print(f"library: {found['hourly_rate_lost'] / 5:.0f} riders a day")

# %% [markdown]
# ### Why an average is too low
#
# Stations do not run empty at random. They run empty on the mornings when many riders
# come. Take a station with four bikes, where an hour brings 2 riders on average on half
# of the days, and 10 on the others.

# %%
rng = np.random.default_rng(seed)
rates = rng.choice([2, 10], 100_000)
fourth_rider = rng.gamma(4, 1 / rates)  # the time at which the last bike goes, in hours
exposure = np.minimum(fourth_rider, 1)
riders = np.sum(rng.exponential(1 / rates, (40, len(rates))).cumsum(axis=0) < 1, axis=0)
served = np.minimum(riders, 4)
print(f"turned away a day: {np.mean(riders - served):.1f}")
print(
    f"by the hourly rate: {served.sum() / exposure.sum() * np.mean(1 - exposure):.1f}"
)

# %% [markdown]
# The quiet days supply most of the exposure, and the busy days most of the empty time.
# So the **exposure model** lets the rate of each quarter of an hour be a product:
#
# $$\lambda = \text{profile} \times \text{city} \times \text{spell} \times
#   \text{burst}.$$
#
# | Factor | What it stands for | How it is modelled |
# |---|---|---|
# | profile | the station's usual weekday or weekend day | a Gaussian process |
# | city | what all stations share, such as rain | a factor for each day and hour |
# | spell | some busy or quiet hours at one station | a hidden Markov chain |
# | burst | a full train, or a group of friends | a gamma variable |
#
# A station that has just lost four bikes in five minutes is then known to be in a busy
# spell. But riders who came by pure luck say nothing about the next ones, so the fit
# also learns from the records how much each factor varies.
# [The fit](../../src/transportstats/demand/_city/arrivals.py) takes a time in
# proportion to the record. Its intervals allow for chance, for the error of the fitted
# rate, and for 15% of error in the model itself, of which 7% is common to all stations.
#
# ## A city whose lost riders we know
#
# We take real trips, and **replay** them against a smaller fleet. A rider who finds no
# bike goes away, and so brings none to the other end. The estimator sees only the feed
# and the log of the replay, while we know who was turned away.


# %% tags=["hide-input"]
def simulated_town(rng, size=8):
    """Groups who ride east in the morning and west at night, and some others."""
    places = pd.DataFrame({"docks": rng.integers(15, 30, size)})
    places["latitude"] = 53.34 + rng.uniform(0, 0.005, size)
    places["longitude"] = -6.27 + np.sort(rng.uniform(0, 0.015, size))
    last = pd.Timestamp(max(starts)) + pd.Timedelta(days=days)
    dates = pd.date_range(min(starts), last)
    dates = dates.repeat(rng.poisson(rng.gamma(10, 1.2 * size, len(dates))))
    kind = rng.integers(3, size=len(dates)) * (dates.day_of_week < 5)
    hours = rng.normal(np.take([14, 8.5, 17.5], kind), np.take([3, 0.8, 1], kind))
    ends = rng.integers(size, size=(2, len(dates)))
    ordered = np.sort(ends, axis=0)
    origin, destination = np.select(
        [kind == 1, kind == 2], [ordered, ordered[::-1]], ends
    )
    left = (dates + pd.to_timedelta(hours, unit="h")).floor("min")
    trips = pd.DataFrame({"start_time": left, "start_station": origin})
    trips["end_time"] = left + pd.Timedelta(minutes=12)
    groups = trips.index.repeat(rng.geometric(0.6, len(trips)))
    trips = trips.assign(end_station=destination).loc[groups]
    return trips.reset_index(drop=True), places


def metres_apart(places):
    north = 111_300 * places["latitude"].to_numpy()
    east = 111_300 * places["longitude"].to_numpy() * np.cos(north.mean() / 6.371e6)
    apart = np.hypot(north - north[:, None], east - east[:, None])
    np.fill_diagonal(apart, np.inf)  # no station is its own neighbour
    return apart


# %%
if is_real:
    all_trips, places = data.load("bay_area"), data.load("bay_area_stations")
else:
    all_trips, places = simulated_town(np.random.default_rng(seed))


def riders_from(start):
    """Each rider's seconds since the start, and stations by position."""
    begun = (all_trips["start_time"] - pd.Timestamp(start)).dt.total_seconds()
    trips = all_trips[begun.between(0, days * DAY - 60)]
    second = np.random.default_rng(seed).uniform(0, 60, len(trips))  # within the minute
    ride = (trips["end_time"] - trips["start_time"]).dt.total_seconds().clip(lower=30)
    origin = places.index.get_indexer(trips["start_station"])
    destination = places.index.get_indexer(trips["end_station"])
    return list(
        zip(begun[trips.index] + second, origin, destination, ride, strict=True)
    )


# %% [markdown]
# The replay takes events from a queue in order of time. At three each night, vans put
# every station back to its morning stock, and the log does not show that. The last two
# arguments are faults, to which we come later.


# %%
def replay(riders, fleet, broken=0.0, next_station=None):
    morning = np.maximum(np.round(fleet * places["docks"].to_numpy()), 1)
    duds = np.random.default_rng(seed).random((days, len(places))) < broken
    queue = [(time, "rider", *trip) for time, *trip in riders]
    vans = product(range(days), range(len(places)))
    queue += [(day * DAY + 10_830, "van", here, 0, 0) for day, here in vans]
    heapq.heapify(queue)
    stock, events = list(morning), []
    while queue:
        time, who, here, there, ride = heapq.heappop(queue)
        served = False
        if who in ("van", "return"):
            stock[here] = morning[here] if who == "van" else stock[here] + 1
        elif served := stock[here] > duds[int(time // DAY) % days, here]:
            stock[here] -= 1
            heapq.heappush(queue, (time + ride, "return", there, 0, 0))
        elif who == "rider" and next_station and here in next_station:
            heapq.heappush(
                queue, (time + 300, "walker", next_station[here], there, ride)
            )
        events.append((time, who, here, there, ride, served, stock[here]))
    columns = ["time", "who", "here", "there", "ride", "served", "stock"]
    return pd.DataFrame(events, columns=columns), morning


# %% [markdown]
# There is a trap. The real stations ran empty too, and the riders whom they turned away
# are missing from our truth. So we follow each real bike from trip to trip, and use
# only the quarters of an hour that began with at least three bikes surely at the
# station. At other times the replay's feed says that the station is not renting, and
# neither the estimator nor the truth counts anybody.


# %% tags=["hide-input"]
def well_stocked(start):
    """By quarter of an hour and station: whether three bikes really stood there."""
    quarters = pd.date_range(start, periods=96 * days, freq="15min")
    if not is_real:
        return np.ones((len(quarters), len(places)), bool)
    following = all_trips.groupby("bike")[["start_time", "start_station"]].shift(-1)
    stayed = following["start_station"] == all_trips["end_station"]  # no van took it
    station = places.index.get_indexer(all_trips["end_station"][stayed])
    changes = np.zeros((len(quarters) + 1, len(places)))
    for times, step in (all_trips["end_time"], 1), (following["start_time"], -1):
        np.add.at(
            changes, (quarters.searchsorted(times[stayed], "right"), station), step
        )
    return changes.cumsum(axis=0)[:-1] >= 3


def records(start, events, morning, counted, poll=poll, lag=0):
    """The feed and the log of a replay, and the events in the time that counts."""

    def stamps(seconds):
        return pd.Timestamp(start) + pd.to_timedelta(seconds, unit="s")

    polls, feeds = np.arange(0, days * DAY, poll), []
    renting = counted[polls // QUARTER]
    for here, own in events.groupby("here"):
        stock = np.append(morning[here], own["stock"])
        bikes = stock[own["time"].searchsorted(polls - lag, "right")]
        feed = {"time": stamps(polls), "station": here, "bikes": bikes}
        feeds.append(pd.DataFrame(feed).assign(renting=renting[:, here]))
    rides = events[events["served"]]
    log = {"start_time": stamps(rides["time"]), "start_station": rides["here"]}
    log["end_time"] = stamps(rides["time"] + rides["ride"])
    log["end_station"] = rides["there"]
    seen = events[events["time"] < polls[-1]]
    seen = seen[renting[(seen["time"] // poll).astype(int), seen["here"]]]
    return pd.concat(feeds), pd.DataFrame(log), seen


def turned_away(seen):
    refused = seen["who"].isin(["rider", "walker"]) & ~seen["served"]
    return refused.groupby(seen["here"]).sum()


# %% [markdown]
# The third estimator is the paper's censored Gaussian process (GP), fitted to each
# station's daily pickups. A day is censored if the station was ever empty in it.


# %%
def daily_model(seen, lost):
    pickups = seen.groupby(["here", seen["time"] // DAY])["served"].sum()
    pickups = pickups.unstack(fill_value=0).reindex(columns=range(days), fill_value=0)
    ran_out = lost.by_time.resample("D").sum() > 0
    totals = {}
    for here, counts in pickups.iterrows():
        censored = ran_out[here].to_numpy()
        if 0 < censored.sum() <= days - 3:
            model = demand.CensoredGP(
                demand.demand_kernel(), square_root=True, restarts=0
            )
            with warnings.catch_warnings(action="ignore"):
                model.fit(np.arange(days), counts.to_numpy(), censored)
            totals[here] = model.total_lost_demand(level=level)
    found = pd.DataFrame(totals, index=["estimate", "low", "high"]).T
    return found.rename(columns={"estimate": "lost"})


# %% [markdown]
# We tuned the estimator on January to June, and the record reports July to December.
# The form of the model and its 15% and 7% come from earlier trials on the same year's
# trips, so those months are not wholly fresh, and another city would be a harder test.

# %%
results, totals = {}, {}
for start, fleet in product(starts, fleets):
    events, morning = replay(riders_from(start), fleet)
    status, trips, seen = records(start, events, morning, well_stocked(start))
    lost, truth = estimate(status, trips), turned_away(seen)
    if not truth.any():
        raise ValueError(f"nobody is turned away with fleets={fleet:g}; lower it")
    ran_empty = lost.stations[lost.stations["hours_empty"] > 0]
    methods = {
        "exposure model": ran_empty[["lost", "low", "high"]],
        "hourly rate": ran_empty["hourly_rate_lost"].to_frame("lost"),
        "daily censored GP": daily_model(seen, lost),
    }
    for method, found in methods.items():
        results[method, start, fleet] = found.assign(truth=truth).dropna()
    totals[start, fleet] = lost.total / truth.sum()
results = pd.concat(results, names=["method", "from", "fleet", "station"])

# %% tags=["hide-input"]
town = "a simulated town"
source = f"{data.describe('bay_area') if is_real else town}, replayed for {days} days"
COLOURS = {"exposure model": 0, "hourly rate": 1, "daily censored GP": 6}
fig, axes = plt.subplots(1, 3, figsize=(9, 3.5), sharex=True, sharey=True)
limits = 0.7, 2 * results[["lost", "truth"]].max().max()
for ax, (method, key) in zip(axes, COLOURS.items(), strict=True):
    own = results.loc[method].clip(lower=1)
    ax.loglog(limits, limits, color=colour("truth"), lw=1)
    ax.plot(own["truth"], own["lost"], "o", color=colour(key), ms=3, alpha=0.6)
    ax.set(title=method, xlabel="truly turned away", xlim=limits, ylim=limits)
axes[0].set_ylabel("estimated")
caption = (
    "Riders turned away, with a point for each station in each replay. On the line, "
    "the estimate is right. Values below 1 are drawn at 1."
)
report.figure("extra_city_estimates", fig, caption, data=source)

# %% [markdown]
# Four scores sum this up, over the stations that ever ran empty. **City** is the
# estimated total over the true one. **Station error** is the sum of the stations'
# absolute errors, over the true total. **Covered** is the share of stations whose
# interval holds the truth. **Width** is the sum of the intervals' lengths, over the
# true total.


# %%
def scores(found):
    truth, total = found["truth"], found["truth"].sum()
    row = {"stations": len(found), "true loss": total}
    row["city"] = found["lost"].sum() / total
    row["station error"] = (found["lost"] - truth).abs().sum() / total
    if found["low"].notna().all():
        row["covered"] = truth.between(found["low"], found["high"]).mean()
        row["width"] = (found["high"] - found["low"]).sum() / total
    return row


def table_of(groups):
    return pd.DataFrame({key: scores(found) for key, found in groups}).T


by_replay = table_of(results.groupby(["method", "from", "fleet"], sort=False))
overall = table_of(results.groupby("method", sort=False))

# %% tags=["hide-input"]
formats = dict.fromkeys(overall, ".2f") | {"stations": ".0f", "true loss": ".0f"}
by_replay = by_replay.rename_axis(["method", "from", "fleet"]).loc[list(COLOURS)]
caption = (
    f"Each method in each replay, with {level:.0%} intervals. The GP is left out at a "
    "station with fewer than three uncensored days."
)
report.table("extra_city_replays", by_replay, caption, data=source, formats=formats)

# %% tags=["hide-input"]
ours, simple, daily = (overall.loc[method] for method in COLOURS)
each, rival = by_replay.loc["exposure model"], by_replay.loc["hourly rate"]
wins = (each["station error"] < rival["station error"]).sum()
totals = pd.DataFrame(totals).T
held = ((totals["low"] <= 1) & (totals["high"] >= 1)).sum()
report.say(
    f"Over all replays, the exposure model's total is **{ours['city']:.2f} times the "
    f"truth**, and its station error is {ours['station error']:.0%}. Its {level:.0%} "
    f"intervals cover {ours['covered']:.0%} of {ours['stations']:.0f} stations, with a "
    f"width of {ours['width']:.0%} of the loss. By replay, the city's interval "
    f"holds the truth in {held} of {len(totals)}."
)
large = results.loc["exposure model"].query("truth >= 20")
if len(large):
    report.say(
        "At the stations that lost at least 20 riders, "
        f"the intervals cover {scores(large)['covered']:.0%} of {len(large)}."
    )
report.say(
    "The hourly rate is too low, and the exposure model comes closer.",
    holds=abs(ours["city"] - 1) < 1 - simple["city"],
    evidence=f"The hourly rate gives {simple['city']:.2f} times the truth, with a "
    f"station error of {simple['station error']:.0%} and no interval. The exposure "
    f"model has the smaller station error in {wins} of {len(each)}.",
)
report.say(
    "**The daily GP is far too high.**",
    holds=daily["city"] > 1.5,
    evidence=f"It gives {daily['city']:.1f} times the truth, and its intervals cover "
    f"{daily['covered']:.0%} of the stations.",
)

# %% [markdown]
# ## What real records do to it
#
# We spoil the first replay in one way at a time.
#
# - The feed **lags**: a poll shows the stock of a minute before. `lost_trips` tries
#   many lags, and keeps the one at which the log best explains the feed.
# - The **polls are slow**, or there is **no log**, so that falls in stock must stand
#   for pickups.
# - On one day in five, a station's last bike is **broken**, and the feed counts it all
#   the same. `doubt_last_bike=True` learns the rate only while there are two bikes.
# - A rider who finds no bike **walks** to the nearest station, if that is within 400 m.

# %%
start, fleet = starts[0], fleets[0]
riders, counted, apart = riders_from(start), well_stocked(start), metres_apart(places)
nearest = {here: row.argmin() for here, row in enumerate(apart) if row.min() <= 400}
plain, broken = replay(riders, fleet), replay(riders, fleet, broken=0.2)
walking = replay(riders, fleet, next_station=nearest)
FAULTS = {  # the replay, how it is recorded, and how it is estimated
    "lag of 60 s": (plain, {"lag": 60}, {}),
    "lag of 60 s, ignored": (plain, {"lag": 60}, {"lag": 0}),
    "polls 20 minutes apart": (plain, {"poll": 1200}, {}),
    "no log": (plain, {}, {"trips": None}),
    "no log, polls 20 minutes apart": (plain, {"poll": 1200}, {"trips": None}),
    "broken bikes": (broken, {}, {}),
    "broken bikes, last bike doubted": (broken, {}, {"doubt_last_bike": True}),
    "no fault, last bike doubted": (plain, {}, {"doubt_last_bike": True}),
    "riders walk on": (walking, {}, {}),
}

# %% tags=["hide-input"]
if is_real:
    FAULTS["all quarters of an hour"] = plain, {"counted": np.ones_like(counted)}, {}
spoilt, lags = {"no fault": results.loc["exposure model"].loc[start].loc[fleet]}, {}
for fault, (run, recording, options) in FAULTS.items():
    status, trips, seen = records(start, *run, **{"counted": counted} | recording)
    lost = estimate(status, **{"trips": trips} | options)
    found, lags[fault] = lost.stations.assign(truth=turned_away(seen)), lost.lag
    spoilt[fault] = found.query("hours_empty > 0 or truth > 0").dropna()
faults = table_of(spoilt.items()).rename_axis("fault")
caption = f"lost_trips in the replay from {start}, with bikes in {fleet:.0%} of docks."
report.table("extra_city_faults", faults, caption, data=source, formats=formats)

# %% tags=["hide-input"]
city, error = faults["city"], faults["station error"]
who, got_one = walking[0]["who"], walking[0]["served"]
rescued = np.sum((who == "walker") & got_one) / np.sum((who == "rider") & ~got_one)
report.say(
    f"Without a fault the total is {city['no fault']:.2f} times the truth.\n\n"
    f"- **Lag.** It was found to be {lags['lag of 60 s']:.0f} s, which gives "
    f"{city['lag of 60 s']:.2f}. Ignoring it gives "
    f"{city['lag of 60 s, ignored']:.2f}.\n"
    f"- **Slow polls** give {city['polls 20 minutes apart']:.2f} with the log, which "
    f"fills in the time between them.\n"
    f"- **Broken bikes** hide empty time, and give {city['broken bikes']:.2f}. "
    f"Doubting the last bike gives {city['broken bikes, last bike doubted']:.2f}. "
    "Where no bike is broken, that doubt gives "
    f"{city['no fault, last bike doubted']:.2f}, and takes the station error from "
    f"{error['no fault']:.0%} to {error['no fault, last bike doubted']:.0%}.\n"
    f"- **Walking** gives {city['riders walk on']:.2f} of the refusals at stations. "
    f"But {rescued:.0%} of the riders who were refused got a bike next door, so they "
    "were turned away and not lost. The records cannot tell the two apart."
)
if is_real:
    report.say(
        "The last row shows the trap. Over all quarters of an hour the model gives "
        f"{city['all quarters of an hour']:.2f} times the replay's loss, which lacks "
        "the riders whom the real stations turned away."
    )

# %% [markdown]
# ### A busy city without a log
#
# Without a log, a return hides a pickup between the same two polls. The busier the
# stations are, the more often that happens. To make a busy city, we copy every rider
# six times, each copy up to half an hour earlier or later, and quadruple the fleet.
#
# An operator who publishes no log may still publish the number of trips. Given that as
# `total_trips`, the estimator scales the pickups and the losses up to it.

# %%
shifts = np.random.default_rng(seed).uniform(-1800, 1800, (len(riders), 6))
crowd = [
    ((time + shift) % (days * DAY - 60), *trip)
    for (time, *trip), own in zip(riders, shifts, strict=True)
    for shift in own
]
cities = {"as replayed": plain, "six times as busy": replay(crowd, 4 * fleet)}

rows = {}
for (name, run), seconds in product(cities.items(), sorted({poll, 1200})):
    status, _, seen = records(start, *run, counted, poll=seconds)
    truth, served = turned_away(seen).sum(), seen["served"].sum()
    for given, total in {"no": None, "yes": served}.items():
        lost = estimate(status, total_trips=total)
        number, pickups = lost.total["lost"], lost.stations["pickups"].sum()
        rows[name, f"{seconds / 60:g}", given] = {
            "pickups seen": pickups / served,
            "city": number / truth,
            "low": lost.total["low"] / truth,
            "high": lost.total["high"] / truth,
            "share lost": number / (number + pickups),
            "true share": truth / (truth + served),
        }

# %% tags=["hide-input"]
unlogged = pd.DataFrame(rows).T.rename_axis(["riders", "poll (min)", "total given"])
caption = (
    "Without a log: the pickups, the loss and the ends of its interval, each over the "
    "truth, and the share of riders turned away."
)
report.table("extra_city_no_log", unlogged, caption, data=source, formats=".2f")

alone, scaled = (unlogged.xs(given, level="total given") for given in ("no", "yes"))
report.say(
    "From the feed alone the number is a lower figure, and the share is steadier.",
    holds=alone["city"].max() < 1.05
    and (alone["share lost"] / alone["true share"]).min() > alone["city"].min(),
    evidence=f"The number is {alone['city'].min():.2f} to {alone['city'].max():.2f} "
    "times the truth, and the share is at least "
    f"{(alone['share lost'] / alone['true share']).min():.2f} times the true one.",
)
report.say(
    "The operator's total makes up for much of what the feed hides.",
    holds=(scaled["city"] - 1).abs().max() < (alone["city"] - 1).abs().max(),
    evidence=f"With it the number is {scaled['city'].min():.2f} to "
    f"{scaled['city'].max():.2f} times the truth.",
)

# %% [markdown]
# ## All of Dublin
#
# Dublin Bikes has a feed with a poll every two minutes, but we have no log. This is
# therefore the rougher estimate, and its numbers are lower figures. Its intervals allow
# for more error in the model: 35% at a station, of which 20% is common to all. The
# feed's clock does not change in spring, so we take it as UTC and convert it to local
# time. With simulated data, our town stands in for Dublin.

# %%
if is_real:
    feed, sites = data.load("dublin_bikes"), data.load("dublin_stations")
    feed = feed.tz_localize("UTC").tz_convert("Europe/Dublin").tz_localize(None)
else:
    status = records(start, *plain, counted)[0]
    feed = status.pivot(index="time", columns="station", values="bikes")
    feed, sites = feed.add_prefix("Station "), places.add_prefix("Station ", axis=0)
dublin = estimate(feed)
print(dublin)

# %% tags=["hide-input"]
source = data.describe("dublin_bikes") if is_real else f"{town}, in place of Dublin"
ranked = dublin.stations.sort_values("lost", ascending=False)
ranked["share turned away"] = ranked["lost"] / (ranked["lost"] + ranked["pickups"])
worst = ranked.head(10)
shown = worst.drop(columns=["hours_closed", "hours_unknown"])
shown = shown.rename(columns=lambda name: name.replace("_", " "))
formats = dict.fromkeys([*ranked, *shown], ".0f") | {"share turned away": ".2f"}
caption = f"The stations that turned most riders away, with {level:.0%} intervals."
options = {"data": source, "formats": formats, "shown": shown}
report.table("extra_city_stations", ranked, caption, **options)

# %% tags=["hide-input"]
located = ranked.join(sites, how="inner")
east, north = located["longitude"], located["latitude"]
area = 330 * located["lost"] / located["lost"].max()
fig, ax = plt.subplots(figsize=(9, 4.8))
share = 100 * located["share turned away"]
dots = ax.scatter(east, north, area, share, cmap="YlOrBr", vmin=0, ec="#555", lw=0.5)
halo = [withStroke(linewidth=2.5, foreground="white")]
for rank, name in enumerate(worst.index, 1):
    if name in located.index:
        place = east[name], north[name]
        ax.text(*place, rank, ha="center", va="center_baseline", path_effects=halo)
ax.set(xlabel="longitude (degrees)", ylabel="latitude (degrees)")
ax.set_aspect(1 / np.cos(np.radians(north.mean())))
ax.margins(0.07)
ax.ticklabel_format(useOffset=False)
fig.colorbar(dots, label="turned away (% of riders who came)", shrink=0.7)
caption = (
    "Where riders were turned away. A circle's area is in proportion to their number, "
    "and the figures are the ranks in the table above."
)
if unplaced := len(ranked) - len(located):
    caption += f" Stations whose place is not known are left out: {unplaced}."
report.figure("extra_city_map", fig, caption, data=source)

# %% tags=["hide-input"]
weekdays = feed.loc[feed.index.day_of_week < 5, worst.index]
dry = (weekdays == 0).where(weekdays.notna()).astype(float)
dry = 100 * dry.groupby(weekdays.index.hour).mean()
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), width_ratios=[1.2, 1])
rows = np.arange(len(worst) + 1)
cells = left.pcolormesh(np.arange(25), rows, dry.T, cmap="YlOrBr", vmin=0)
left.set_yticks(rows[:-1] + 0.5, [f"{n}. {name}" for n, name in enumerate(dry, 1)])
left.set(xlabel="hour of a weekday", xticks=range(0, 25, 3), ylim=(len(worst), 0))
fig.colorbar(cells, label="time empty (%)", location="top")
dublin.plot(right)
caption = "When the worst stations run dry, and when the whole city turns riders away."
report.figure("extra_city_when", fig, caption, data=source)

# %% [markdown]
# How many of these riders could have walked? For each quarter of an hour, we ask
# whether a station within 300 m had a bike at its start.

# %%
known = sites.index.intersection(feed.columns)
has_bike = feed[known].resample("15min").first().reindex(dublin.by_time.index) > 0
bike_nearby = has_bike.to_numpy() @ (metres_apart(sites.loc[known]) <= 300)
refused = dublin.by_time[known].to_numpy()
could_walk = refused[bike_nearby].sum() / refused.sum()

# %% tags=["hide-input"]
came = dublin.total + ranked["pickups"].sum()
share, low, high = dublin.total / came
peak = dublin.by_hour["lost"].idxmax()
report.say(
    f"We estimate that **{share:.0%} of the riders who came found no bike** "
    f"({level:.0%} interval {low:.0%} to {high:.0%}). The worst hour begins at "
    f"{peak}:00, and holds {dublin.by_hour['lost'][peak] / dublin.total['lost']:.0%} "
    f"of them. The worst station is {text(worst.index[0])}, though the intervals of "
    f"{(ranked['high'] > worst['low'].iloc[0]).sum() - 1} others overlap with its "
    f"own. For {could_walk:.0%} of the riders who were turned away, a station within "
    "300 m had a bike, so fewer trips were lost than riders were turned away."
)

# %% [markdown]
# ## Summary
#
# - A station's pickups, over the time in which it had a bike, show how often riders
#   come.
# - Busy spells are what empties a station, so a plain average of that rate is too low.
# - The daily model does not apply to stations whose bikes come and go.
# - Keep the trip log. Without it, poll every few minutes, give the operator's total of
#   trips, and trust the share of riders more than their number.
# - Full docks are not counted, although they too can spoil a trip.
# - A broken last bike hides the loss, and a rider who is turned away may walk next
#   door.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **1.** The feed fails for the whole of the second day. What happens to that day's
# estimate? What happens if somebody fills the gap with zeros, and there is no log?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# In a gap nothing is known, so nobody is counted, and `hours_unknown` grows. Zeros say
# that the stations were empty all day, so every rider who was expected counts as turned
# away. Never fill a gap in a feed.
#
# </details>

# %% tags=["solution"]
status, trips, _ = records(start, *plain, counted)
day = pd.Timestamp(start) + pd.Timedelta(days=1)
failed = status["time"].dt.normalize() == day
zeros = status.assign(bikes=status["bikes"].mask(failed & (status["station"] < 4), 0))
for result in estimate(status[~failed], trips), estimate(zeros):
    print(result.by_time.loc[f"{day:%Y-%m-%d}"].sum().head(4).round().tolist())

# %% [markdown] tags=["exercise"]
# **2.** In the example with four bikes, let every day bring 6 riders an hour on
# average. Is the hourly rate still too low?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# No, the two agree. With one constant rate, the riders who emptied the station say
# nothing about those who come next. The bias comes only from rates that differ between
# the days that are pooled.
#
# </details>

# %% tags=["solution"]
arrivals = rng.exponential(1 / 6, (40, 100_000)).cumsum(axis=0)
came, open_for = np.sum(arrivals < 1, axis=0), np.minimum(arrivals[3], 1)
took = np.minimum(came, 4)
print(np.mean(came - took), took.sum() / open_for.sum() * np.mean(1 - open_for))

# %% [markdown]
# ## What to read next
#
# - Cameron and Trivedi (2013) treat Poisson rates with an exposure, and varying rates.
# - [Your own records](your_data.ipynb) does this for your feed and log.
# - [The article](README.md) sums up what we found in the paper.
