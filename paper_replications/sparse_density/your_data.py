# %% [markdown]
# # The shape of your travel times
#
# **Which travel times are typical, how long do the slow trips take, and how does that
# change through the day?** This notebook fits a sparse density to each segment of your
# file, as a whole and by time of day, and lists the unusually slow spells. Set `path`
# below, or run `transportstats analyze sparse_density FILE`. With no path it runs on
# bundled travel times.
#
# The file needs a column of travel times. A time stamp and a segment name are used if
# they are there. The method follows Jabari, Freris and Dilip, *Sparse Travel Time
# Estimation from Streaming Data*. It takes about half a second for each segment.

# %% tags=["parameters"]
path = ""  # your file; empty for the bundled example
travel_time = ""  # name of the travel-time column; empty to find it
time = ""  # name of the time column; "a+b" joins two, and "none" does without
end = ""  # name of the column with each trip's end, if time holds its start
segment = ""  # name of the segment column; "none" takes all rows together
unit = ""  # of the travel times: "ms", "s", "min" or "h"; empty to find it
date_order = ""  # "dmy" or "mdy", if day and month could be swapped
decimal = ""  # "." or ",", if the decimal mark is unclear
sheet = ""  # sheet of a workbook, or member of an archive
timezone = ""  # such as "Europe/Oslo" or "UTC>Europe/Oslo"; times become local there
where = ""  # conditions on the rows to keep, such as "speed>0,lane<3"
repeats = ""  # "keep" or "drop" rows that equal an earlier row; empty to decide
minutes = 0  # length of a period of the day; 0 chooses one
min_trips = 30  # fewest trips to fit a density to
plots = 6  # segments to draw, those with most trips first; the tables hold all
alarms_per_week = 1.0  # the most unusual spells to expect in a segment's usual week
seed = 0  # unused: the fit draws no random numbers

# %%
import warnings
from pathlib import Path

from transportstats import DataWarning, data, memos
from transportstats.compendium import Report

report = Report("sparse_density", literal=True, notebook="your_data")

# %% [markdown]
# ## Read the file
#
# The reader finds the columns and the unit, and counts each row that it sets aside. Its
# doubts stand at the top of the memo below.

# %%
with warnings.catch_warnings(action="ignore", category=DataWarning):
    trips = data.read_travel_times(
        path or data.bundled_path("oregon_15min"),
        travel_time=travel_time,
        time=time,
        end=end,
        segment=segment,
        unit=unit,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        timezone=timezone,
        where=where,
        repeats=repeats,
    )
trips.head()

# %% [markdown]
# ## Mend the table
#
# `trips` is an ordinary DataFrame, with travel times in seconds. This is the place to
# leave out a day of road works, or to rename the segments.

# %%
# trips = trips[trips["time"].dt.day_of_week < 5]  # weekdays only

# %% [markdown]
# ## Analyse it
#
# Each segment, and each period of its day, gets a
# [`SparseDensity`](../../src/transportstats/density/_batch.py) with no settings. A
# segment with at least 50 trips on three dates also gets an
# [`IncidentAlarm`](../../src/transportstats/density/_time_of_day/incident_alarm.py),
# which finds the spells that were slow for their time of day.
# [The manual](../../docs/memos/sparse_density.md) explains each table.

# %%
name = Path(path).name if path else data.describe("oregon_15min")
memo = memos.sparse_density(
    trips,
    minutes=minutes,
    min_trips=min_trips,
    plots=plots,
    alarms_per_week=alarms_per_week,
    name=name,
)
if not path:
    memo.warnings.append(f"No file was given, so this is an example on {name}.")

# %% [markdown]
# ## The memo

# %%
memo.show(report)

# %% [markdown]
# ## Go on from here
#
# `memo.tables` holds every table at full precision, under the name of its CSV file.
# This is how many seconds to add to the median trip, to be on time on 19 trips in 20.

# %%
summary = memo.tables["summary"]
(summary["95% (s)"] - summary["median (s)"]).nlargest(5).round(1)
