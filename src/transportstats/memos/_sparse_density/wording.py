"""The sentences and tables of the memo. Each part adds at most one finding to the answer."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from transportstats._clock import UNDATED_YEAR
from transportstats._words import counted, date_of, listed, rounded
from transportstats.memos._memo import Memo, add_figure, add_table
from transportstats.memos._sparse_density import fits, pictures
from transportstats.memos._sparse_density.fits import Day, Groups

_MOST_ROWS, _MOST_NAMED = 12, 3
_PLAIN = {"modes (s)": "peaks (s)", "80% (s)": "80% within (s)", "95% (s)": "95% within (s)"}
LIMITS = [
    "Each row counts as one trip. If a row is a mean over several vehicles, single vehicles vary "
    "more than these figures show.",
    "The percentiles come from a fitted curve, and have no confidence intervals. For intervals, "
    "run transportstats analyze reliability on the same file.",
]


def segments(memo: Memo, trips: pd.DataFrame, found: Groups, plots: int, headline: bool) -> None:
    """Each segment as a whole, beginning with the one whose slow trips stand out most."""
    memo.warnings += _left_out(memo, found, "segments_not_fitted", "segments")
    summary = found.summary
    excess = _per_cent_over(summary["95% (s)"], summary["median (s)"])
    shown = summary.loc[excess.index].drop(columns="5% (s)")
    shown["95% over median (%)"] = excess
    caption = "The segments whose slow trips exceed their median most come first."
    _ranked(memo, "summary", "Typical and slow trips", summary, shown, caption)

    for rank, name in enumerate(excess.index[:_MOST_NAMED]):
        row = summary.loc[name]
        trips_there = f"{row['trips']:,} trips{_dates(trips, name)}"
        lead = f"Slow trips {'also stand out' if rank else 'stand out most'} {_on(name)}: of its"
        if len(summary) == 1:
            lead = "Of the" if name == fits.ALL else f"On segment {name}, of the"
        (memo.details if rank else memo.answer).append(
            f"{lead} {trips_there}, half take over {rounded(row['median (s)'])} s, and one in "
            f"twenty takes over {rounded(row['95% (s)'])} s, which is {excess[name]:,.0f}% longer."
        )
    _peaks(memo, {name: found.shapes[name] for name in excess.index})
    drawn, note = _busiest(summary["trips"], plots)
    caption = (
        "How often each travel time occurs: the trips in grey, and the curve fitted to them. The "
        f"slowest 2% of trips may lie off the axis.{note}"
    )
    draw = partial(pictures.densities, {name: found.shapes[name] for name in drawn})
    add_figure(memo, "densities", draw, caption, headline=headline)
    _curves(memo, found.shapes)


def _peaks(memo: Memo, shapes: dict[Any, fits.Shape]) -> None:
    peaked = [name for name, shape in shapes.items() if shape.modes.size > 1]
    for name in peaked[:_MOST_NAMED]:
        modes = shapes[name].modes
        places = listed(f"{mode:,.1f}" for mode in modes)
        memo.details.append(f"Travel times {_on(name)} have {modes.size} peaks, at {places} s.")
    if len(peaked) > _MOST_NAMED:
        memo.details.append(f"Of {len(shapes):,} segments, {len(peaked):,} have several peaks.")
    if peaked:
        memo.limits.append(
            "Peaks that lie far apart often mean different kinds of trip. Peaks that lie close "
            "together, or are evenly spaced, may come from the way the times were recorded."
        )
    else:
        memo.details.append("No fitted density has more than one clear peak.")
    if coarse := [name for name, shape in shapes.items() if np.unique(shape.times).size < 15]:
        memo.limits.append(
            f"There are under 15 different travel times{_among(coarse, shapes)}. The "
            "peaks and percentiles are no finer than those times."
        )


def _curves(memo: Memo, shapes: dict[Any, fits.Shape]) -> None:
    components, curves = {}, {}
    for name, (_, fit, _, quantiles) in shapes.items():
        components[name] = fit.components_
        curves[name] = quantiles.to_frame("travel time (s)")
        curves[name]["density (1/s)"] = fit.pdf(quantiles)
    caption = "The bumps of each fit; all but the weights are in seconds."
    add_table(memo, "components", pd.concat(components, names=["segment", "component"]), caption)
    table = pd.concat(curves, names=["segment", "percentile"])
    add_table(memo, "fitted_density", table, "Percentiles, and the density at each.", formats=".5g")


def periods(
    memo: Memo, trips: pd.DataFrame, whole: Groups, minutes: int, min_trips: int, plots: int
) -> None:
    """The periods of the day, beginning with the one that is slowest for its segment."""
    not_shown = "so changes through the day are not shown."
    if "time" not in trips or fits.minute_of_day(trips).nunique() == 1:
        memo.limits.append(f"The rows have no differing times of day, {not_shown}")
        return
    length = minutes or fits.period_length(trips, whole, min_trips)
    found = fits.by_period(trips, length, min_trips)
    memo.limits += _left_out(memo, found, "periods_not_fitted", "periods of a segment's day")
    if not found.shapes:
        memo.limits.append(
            f"No period of {counted(length, 'minute')} has {min_trips} varied trips, {not_shown} "
            "Raise minutes, or lower min_trips."
        )
        return
    day = found.summary
    usual = whole.summary["median (s)"].loc[day.index.get_level_values("segment")]
    delay = _per_cent_over(day["95% (s)"], usual.to_numpy())
    shown = day.loc[delay.index, ["trips", "median (s)", "95% (s)"]]
    shown["95% over all-day median (%)"] = delay
    caption = "The periods whose slow trips exceed the segment's all-day median most come first."
    _ranked(memo, "through_the_day", "The worst times of day", day, shown, caption)

    worst = delay.groupby("segment", sort=False, observed=True).head(1).index
    varying = [(name, period) for name, period in worst if len(day.loc[name]) > 1]
    for rank, (name, period) in enumerate(varying[:_MOST_NAMED]):
        slow = day["95% (s)"].loc[name]
        (memo.details if rank else memo.answer).append(
            f"The worst time of day {_on(name)} is {period}, when one trip in twenty takes over "
            f"{rounded(slow[period])} s, against {rounded(slow.min())} s in the best period, "
            f"{slow.idxmin()}."
        )
    memo.limits.append(
        "The periods pool all dates, weekdays and weekends alike. The smallest holds "
        f"{day['trips'].min():,} trips, and a 95th percentile rests on the slowest twentieth of "
        "them, so the worst period may be worst by chance."
    )
    drawn, note = _busiest(day["trips"].groupby("segment", observed=True).sum(), plots)
    caption = f"How the peaks and percentiles move through the day.{note}"
    add_figure(memo, "modes_through_the_day", partial(pictures.periods, found, drawn), caption)


def usual_days(memo: Memo, days: dict[Any, Day], whole: Groups, plots: int) -> None:
    if unwatched := [name for name in whole.shapes if name not in days]:
        memo.limits.append(
            f"Unusual spells were not sought{_among(unwatched, whole.shapes)}. That takes at "
            f"least {fits.FEWEST_TRIPS} trips with time stamps, on {fits.FEWEST_DATES} dates and "
            "in more than one hour of the day."
        )
    if days:
        drawn, note = _busiest(whole.summary["trips"].loc[list(days)], plots)
        caption = (
            "The usual day. Half of the trips take longer than the line, and nine in ten lie in "
            f"the band. At hours with few trips, the band leans on the whole day.{note}"
        )
        draw = partial(pictures.usual_days, {name: days[name].daily for name in drawn})
        add_figure(memo, "the_day", draw, caption, headline=True)


def spells(memo: Memo, days: dict[Any, Day], rate: float) -> None:
    """The runs of trips that were slow for their time of day, the slowest first."""
    found = {name: day.spells for name, day in days.items() if len(day.spells)}
    if days and not found:
        memo.limits.append(
            f"No spell is listed, because none stands out at {rate:g} for each week of data. A "
            "short record can hide a real incident in this way. Raise alarms_per_week to see the "
            "most unusual spells."
        )
    if not found:
        return
    table = pd.concat(found, names=["segment"]).droplevel(1)
    table = table.rename(columns={"travel_time": "median (s)", "usual": "usual (s)"})
    table["slower (%)"] = 100 * (table["median (s)"] / table["usual (s)"] - 1)
    table = table.sort_values("slower (%)", ascending=False, kind="stable")
    for rank, (name, spell) in enumerate(table.head(_MOST_NAMED).iterrows()):
        (memo.details if rank else memo.answer).append(
            f"{'Another' if rank else 'The worst'} unusual spell was {_on(name)}, "
            f"{_span(spell['start'], spell['end'])}, when the median trip took "
            f"{rounded(spell['median (s)'])} s instead of {rounded(spell['usual (s)'])} s."
        )
    shown = table.drop(columns="alarm")
    for column in ("start", "end"):
        shown[column] = shown[column].dt.strftime("%Y-%m-%d %H:%M")
    caption = "A spell is a run of trips that were slow for their time of day; the worst is first."
    _ranked(memo, "unusual_spells", "Unusual spells", table, shown, caption)
    memo.limits.append(
        f"The spells are each segment's most unusual ones, up to {rate:g} for each week of data. "
        "Even a road without incidents has some, so judge a spell by how much slower it was. Raise "
        "alarms_per_week to see more. A slowdown that lasts for days is soon taken for normal, so "
        "its spell ends before it does."
    )


def slow_dates(memo: Memo, days: dict[Any, Day]) -> None:
    """The dates that were slow as a whole, which the alarm soon takes for normal."""
    slow = {name: day.dates.query("median >= 1.2 and size >= 10") for name, day in days.items()}
    found = {name: dates["median"] for name, dates in slow.items() if len(dates)}
    for name in sorted(found, key=lambda name: -found[name].max())[:_MOST_NAMED]:
        ratios = found[name]
        worst = f"{date_of(ratios.idxmax())}, by {ratios.max() - 1:.0%}"
        memo.details.append(
            f"The whole day was slower than usual {_on(name)} on {worst}."
            if len(ratios) == 1
            else f"The whole day was at least 20% slower than usual {_on(name)} on {len(ratios)} "
            f"dates between {date_of(ratios.index[0])} and {date_of(ratios.index[-1])}. The "
            f"slowest was {worst}."
        )


def _left_out(memo: Memo, groups: Groups, name: str, what: str) -> list[str]:
    """List the groups without a fit in a table, and return a sentence on them if there are any."""
    left = groups.left_out
    if left.empty:
        return []
    add_table(memo, name, left, "Groups without a fit.")
    return [
        f"No density was fitted for {len(left):,} of {len(left) + len(groups.shapes):,} {what} "
        f"({' or '.join(left['reason'].unique())}). The file {name}.csv lists them."
    ]


def _ranked(
    memo: Memo, name: str, title: str, table: pd.DataFrame, shown: pd.DataFrame, caption: str
) -> None:
    """A table of which the page shows the first rows, under plain headings."""
    if len(table) > _MOST_ROWS:
        caption += f" These are {_MOST_ROWS} of {len(table):,} rows; {name}.csv has the rest."
    shown = shown.head(_MOST_ROWS).rename(columns=_PLAIN)
    add_table(memo, name, table, caption, formats=".1f", headline=True, title=title, shown=shown)


def _per_cent_over(slow: pd.Series, usual: Any) -> pd.Series:
    return (100 * (slow / usual - 1)).sort_values(ascending=False, kind="stable")


def _busiest(sizes: pd.Series, plots: int) -> tuple[list[Any], str]:
    """The segments to draw, and a sentence for the caption if they are not all."""
    note = f" Of {len(sizes):,} segments, those with most trips are drawn."
    return list(sizes.nlargest(plots).index), note if len(sizes) > plots else ""


def _on(name: Any) -> str:
    return "over all trips" if name == fits.ALL else f"on segment {name}"


def _among(names: list[Any], shapes: dict[Any, fits.Shape]) -> str:
    """Where a limit applies, unless it applies to every segment."""
    return "" if len(names) == len(shapes) else f" on {listed(names, _MOST_NAMED)}"


def _dates(trips: pd.DataFrame, name: Any) -> str:
    if "time" not in trips or trips["time"].max().year <= UNDATED_YEAR:
        return ""
    times = trips.loc[trips["segment"] == name, "time"]
    first, last = (f"{day.day} {day:%B %Y}" for day in (times.min(), times.max()))
    return f" on {first}" if first == last else f" from {first} to {last}"


def _span(start: pd.Timestamp, end: pd.Timestamp) -> str:
    if start == end:
        return f"at {start:%H:%M} on {date_of(start)}"
    if start.date() == end.date():
        return f"from {start:%H:%M} to {end:%H:%M} on {date_of(start)}"
    return f"from {start:%H:%M} on {date_of(start)} to {end:%H:%M} on {date_of(end)}"
