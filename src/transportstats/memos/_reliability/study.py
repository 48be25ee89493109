"""The trips as the memo analyses them, and what its parts share in wording and tables."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from transportstats import _clock
from transportstats._words import counted, listed
from transportstats.memos._memo import Memo, add_table
from transportstats.reliability import outliers
from transportstats.reliability._groups import ALL, segment_names

NAMED = 5  # segments that get a sentence of their own, for each kind of news
LISTED = 10  # segments in a list of names
PERIODS = {
    ALL: "over all hours",
    "weekday 6-10": "on weekday mornings (6:00 to 10:00)",
    "weekday 10-16": "on weekdays at midday (10:00 to 16:00)",
    "weekday 16-20": "on weekday evenings (16:00 to 20:00)",
    "weekend 6-20": "on weekends (6:00 to 20:00)",
    "overnight 20-6": "overnight (20:00 to 6:00)",
}
MEANINGS = {
    "buffer index": "the 95th percentile over the mean, minus 1",
    "modified buffer index": "the 95th percentile over the median, minus 1",
    "relative width": "the range from the 10th to the 90th percentile over the median",
    "planning time index": "the 95th percentile over the free-flow time",
    "LOTTR": "the level of travel time reliability, or 80th percentile over median",
    "TTTR": "the truck travel time reliability, or 95th percentile over median",
}
_ROWS = 15  # of a table in the memo


@dataclass
class Study:
    """The trips, and the memo that is being written on them."""

    memo: Memo
    trips: pd.DataFrame
    level: float
    _explained: set[str] = field(default_factory=set)

    @property
    def confidence(self) -> str:
        return f"{100 * self.level:g}% interval"

    def introduced(self, metric: str) -> str:
        """A metric's name, with its meaning the first time that it is mentioned."""
        name = metric_name(metric)
        is_new = name not in self._explained
        self._explained.add(name)
        return f"{name} ({MEANINGS[name]})" if is_new else name

    def bracket(self, row: Any, form: str = ".2f") -> str:
        """A row's interval, to follow its estimate in a sentence."""
        low, high = format(row.low, form), format(row.high, form)
        if np.isnan(row.low):
            return ""
        if low == high:
            return " (the same in every resample)"
        return f" ({self.confidence} {low} to {high})"

    def add_table(
        self, name: str, frame: pd.DataFrame, caption: str, shown: pd.DataFrame, **layout: Any
    ) -> None:
        """Save all of a table, and put the first rows of its plain form in the memo."""
        if len(shown) > _ROWS:
            caption += f" The memo shows {_ROWS} of {len(shown):,} rows; see {name}.csv."
        layout = {"formats": ".2f", "headline": not shown.empty} | layout
        first = shown.head(_ROWS).reset_index(drop=True)
        add_table(self.memo, name, frame, caption, shown=first, **layout)

    def add_cautions(self, groups: pd.DataFrame) -> None:
        """Say which intervals are missing or rough, and what their blocks leave out."""
        limits, noted = self.memo.limits, groups[groups["note"] != ""]
        if len(noted):
            noted = noted.assign(analysed=noted["estimate"].notna())
            by_cause = noted.groupby(["analysed", "segment", "period", "note"])["metric"]
            cautions = by_cause.agg(lambda names: ", ".join(names.unique())).reset_index()
            caption = "Groups with no interval, then those with a rough one, and the reasons."
            add_table(self.memo, "cautions", cautions, caption)
            rough, missing = noted["analysed"].sum(), (~noted["analysed"]).sum()
            parts = [f"{missing:,} could not be made"] if missing else []
            parts += [f"{rough:,} may be too narrow or too wide"] if rough else []
            total = counted(len(groups), "interval")
            limits.append(f"Of {total}, {listed(parts)}. The file cautions.csv says why.")

        blocks = set(groups.dropna(subset="estimate")["block"])
        if "trip" in blocks:
            limits.append(
                "The trips were taken to be independent. If trips close in time share their "
                "traffic, as they usually do, then the intervals are too narrow."
            )
        if blocks & {"hour", "run"}:
            limits.append(
                "Some intervals treat hours, or runs of consecutive trips, as independent. They "
                "describe the days observed, and say little about other days."
            )
        limits.append("The intervals describe the period observed. Other seasons can differ more.")


def prepared(memo: Memo, trips: pd.DataFrame, drop_outliers: bool, average: bool) -> pd.DataFrame:
    """The trips with a segment each and on the local clock, screened and averaged as asked."""
    trips = trips.reset_index(drop=True)
    names = segment_names(trips.get("segment", pd.Series(ALL, trips.index, "category")))
    if "period" in trips:  # NGSIM's recording periods are studies of their own
        names = names.astype(str) + ", " + trips["period"].astype(str)
    trips = trips.assign(segment=names)
    if "time" in trips:
        when = _clock.read(trips["time"], "time")
        trips["time"] = when.local
        if when.is_utc:
            memo.warnings.append("The times are in UTC, so the periods may not be the local ones.")

    if (drop_outliers or average) and not has_time_of_day(trips):
        raise ValueError("drop_outliers and average need each trip's time of day; set time")
    if drop_outliers:
        by_segment = trips.groupby("segment", observed=True)
        dropped = pd.concat(own[outliers(own["travel_time"], own["time"])] for _, own in by_segment)
        trips = trips.drop(dropped.index)
        memo.account.append(f"The outlier rule set aside {counted(len(dropped), 'more row')}.")
    if average:
        slots = trips.groupby(["segment", trips["time"].dt.floor("15min")], observed=True)
        trips = slots["travel_time"].mean().reset_index()
        readings = counted(len(trips), "reading")
        memo.account.append(f"The trips were averaged into {readings} of 15 minutes.")
    return trips


def without_segments(memo: Memo, table: pd.DataFrame, names: list[str], what: str) -> pd.DataFrame:
    """The rows of all other segments."""
    is_unwanted = table.get("segment", pd.Series(ALL, table.index)).isin(names)
    if is_unwanted.all():
        raise ValueError(f"where leaves no segment that has {what}; check the condition")
    rows = counted(is_unwanted.sum(), "row")
    memo.account.append(f"Set aside: {rows} of {what}, on the segments that where leaves out.")
    return table[~is_unwanted]


def has_time_of_day(trips: pd.DataFrame) -> bool:
    return "time" in trips and bool((trips["time"] != trips["time"].dt.normalize()).any())


def span(times: pd.Series | None) -> str:
    """The dates of some times, to follow a noun. It is empty if they have none."""
    if times is None or times.max().year <= _clock.UNDATED_YEAR:
        return ""
    first, last = times.min().date(), times.max().date()
    return f" on {first}" if first == last else f" from {first} to {last}"


def subject(segment: object, first: bool = True) -> str:
    """What a segment is called, at the start of a sentence or later."""
    words = "the road" if segment == ALL else f"segment {segment}"
    return words[0].upper() + words[1:] if first else words


def metric_name(metric: str) -> str:
    name = metric.partition("(")[0]
    return name.upper() if name in ("lottr", "tttr") else name.replace("_", " ")


def others(segments: Collection[object]) -> str:
    """Count and name the segments that got no sentence of their own."""
    return f"{counted(len(segments), 'more segment')}: {listed(segments, LISTED)}"


def few_periods(periods: pd.Series) -> list[str]:
    """A limit, if some verdicts rest on only some of the daytime periods."""
    if not (incomplete := periods.between(1, 3).sum()):
        return []
    segments = counted(incomplete, "segment")
    return [f"For {segments}, the verdict rests on fewer than the four daytime periods."]


def with_interval(table: pd.DataFrame) -> pd.Series:
    """Each row's estimate and its ends, as one cell of text."""
    cells = [
        f"{estimate:.2f}" if np.isnan(low) else f"{estimate:.2f} ({low:.2f} to {high:.2f})"
        for estimate, low, high in table[["estimate", "low", "high"]].to_numpy(float)
    ]
    return pd.Series(cells, table.index, dtype=str).where(table["estimate"].notna(), "")
