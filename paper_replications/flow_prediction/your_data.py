# %% [markdown]
# # Traffic flow: faults, daily traffic and forecasts
#
# Set `path` to a file of timestamped counts and run all cells. For each detector you
# get the readings that look faulty, the counts with their gaps filled, the average
# daily traffic, and a forecast with an interval. The forecast is of the next day, or of
# the rest of the last day if that is not over. Many detectors are ranked by their
# health. A single one also gets its kinds of day, its most unusual days and a test of
# five forecasters. [The guide](../../docs/memos/flow_prediction.md) explains the
# parameters and the results.
#
# The kinds of day are those of Chiou (2012), which [daily
# patterns](01_daily_patterns.ipynb) and [prediction](02_prediction.ipynb) explain. Our
# own forecaster is explained in [elsewhere](04_elsewhere.ipynb), and the repairs in [a
# whole network](06_network.ipynb). You need at least 12 days, and ten weeks are better.
# One detector takes up to a minute, most of it to choose `n_clusters`. In a network,
# each takes about a second.

# %% tags=["parameters"]
path = ""  # a file with a time and a count in each row; "" uses a bundled detector
count = ""  # the column of counts; "" finds it, and "NB+SB" adds up several
time = ""  # the column of times; "" finds it
detector = ""  # one detector of several; "" reads each, and "all" adds them up
minutes = 0  # the length of a slot, 5 to 60; 0 is 15, or else the file's own interval
stamps = ""  # "start" or "end": which end of its interval a count's time marks
count_unit = ""  # "vehicles" in the interval, "per hour", "per minute", "cumulative"
timezone = ""  # such as "Europe/Oslo": times with an offset become local time there
where = ""  # keep only some rows, such as "speed>0"
repeats = ""  # "keep" or "drop" the rows that equal an earlier row; "" decides
date_order = ""  # "dmy" or "mdy", if the dates could be read either way
decimal = ""  # "." or ",", if the numbers could be read either way
sheet = ""  # which sheet of a workbook
holidays = []  # past and future dates such as "2024-12-25", or a place: "NO", "US-MN"
screen = True  # whether readings that look like faults are treated as gaps
n_clusters = 0  # kinds of day; 0 lets the forward test choose
training_days = 70  # the most days that a model is fitted to
# When the last day's forecast is made, such as "14:30". With "", it is made after the
# last reading. If that ends the day, the next day is forecast.
now = ""
level = 0.95  # of the intervals
seed = 0  # of the clustering and the bootstrap

# %%
import warnings
from pathlib import Path

from transportstats import DataWarning, data, memos
from transportstats.compendium import Report

report = Report("flow_prediction", literal=True, notebook="your_data")

# %% tags=["hide-input"]
if path:
    name = Path(path).name + (f", {detector}" if detector else "")
else:
    name, path = data.describe("oregon_counts"), data.bundled_path("oregon_counts")
    detector = detector or count or "detector_17"
    report.say(f"No `path` is set, so this is a demonstration on {name}.")
if minutes and not 5 <= minutes <= 60:
    raise ValueError(f"minutes={minutes} is out of range; choose a slot of 5 to 60")

# %% [markdown]
# ## Read the file
#
# `network` holds a table for each detector, with a row for each date and a column for
# each slot of the day.

# %%
options = {"count": count, "time": time, "minutes": minutes or None, "stamps": stamps}
options |= {"count_unit": count_unit, "timezone": timezone, "where": where}
options |= {"date_order": date_order, "decimal": decimal, "sheet": sheet}
options |= {"repeats": repeats}
# The memo begins with the reader's doubts, so they need not be shown here too.
with warnings.catch_warnings(action="ignore", category=DataWarning):
    if detector:
        curves = data.read_counts(path, detector=detector, **options)
        network = {detector: curves}
    else:
        network = data.read_detectors(path, **options)

# %% [markdown]
# ## Mend the tables, if you need to
#
# This is the place to use what you know and the file does not say.

# %%
# To keep only the days since the road was rebuilt:
# network = {key: days.loc["2024-04-22":] for key, days in network.items()}

# %% [markdown]
# ## Analyse
#
# Readings that look faulty become gaps, the gaps are filled, and the daily count is the
# average of the filled days. The forecaster learns from the latest days, and is then
# tested on days that it has not seen. Several detectors are shared out among the cores,
# or among the workers of a Dask cluster.

# %%
memo = memos.flow_prediction(
    network,
    holidays=holidays,
    screen=screen,
    n_clusters=n_clusters,
    training_days=training_days,
    now=now,
    level=level,
    seed=seed,
    name=name,
)

# %% [markdown]
# ## The memo

# %%
memo.show(report)

# %% [markdown]
# ## Going on
#
# `memo.tables` holds each table at full precision, under the name of its CSV file. Here
# are the daily totals after the repairs.

# %%
filled = memo.tables["filled"].drop(columns="slots filled")
filled.sum(axis=1).rename("count").tail(7)
