"""The memo on a station feed: how many riders were turned away, where and when."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from transportstats._plotting import colour
from transportstats._words import date_of
from transportstats.demand import LostTrips, lost_trips
from transportstats.memos._censored_demand.totals import amount, interval, summary
from transportstats.memos._memo import Memo, add_figure, add_reading, add_table, doubts_noted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIMITS = (
    "A rider who was turned away may have walked to the next station, so fewer trips were lost "
    "than this. The records cannot say how many walked.",
    "The rate of riders is learnt while a station has bikes. At an hour when it nearly always has "
    "none, the rate is borrowed from other hours and stations.",
    "Nobody is counted in a gap of the feed, or at a station that is closed.",
    "Full docks are not counted, although riders who cannot return a bike may matter as much.",
)
BROKEN_BIKES = (
    "A broken bike that the feed counts as available hides an empty station, and makes the "
    "estimate too low. If that is common, set the parameter doubt_last_bike to true."
)


def analyse(memo: Memo, feed: pd.DataFrame, log: pd.DataFrame | None, **options: Any) -> None:
    """Estimate the loss with the ``options`` of `lost_trips`, and put it in the memo."""
    with doubts_noted(memo):
        city = lost_trips(feed, log, **options)
    names = feed.attrs.get("names", {})
    if log is not None:
        add_reading(memo, log)
        names = log.attrs.get("names", {}) | names
    memo.account += city.notes
    memo.limits += LIMITS if options["doubt_last_bike"] else [*LIMITS, BROKEN_BIKES]

    ranked = city.stations.sort_values("lost", ascending=False, kind="stable")
    by_hour = city.by_time.groupby(city.by_time.index.hour).sum()
    ranked["worst_hour"] = by_hour.idxmax().where(by_hour.sum() > 0).astype("Int64")
    ranked.insert(0, "name", [names.get(own, own) for own in ranked.index])
    by_day = city.by_time.sum(axis="columns").groupby(city.by_time.index.date).sum()
    first, last = date_of(by_day.index[0]), date_of(by_day.index[-1])
    extent = f"on {first}" if first == last else f"from {first} to {last}"
    totals = summary(ranked["pickups"].sum(), city.total)

    if (worst := ranked[ranked["lost"] > 0].head(10)).empty:
        memo.answer.append(
            f"We found no riders turned away {extent}, at the stations that we could judge."
        )
    else:
        memo.answer += _how_many(totals, extent, city)
        _where(memo, city, ranked, worst)
        _when(memo, city, by_day)
    days = by_day.rename("lost").rename_axis("date")
    for name, table, caption in [
        ("summary", totals, f"Totals {extent}, with their {interval(city.level)}."),
        ("stations", ranked, "Every station, with the worst first."),
        ("by_hour", city.by_hour, "All stations together, by hour of the day."),
        ("by_day", days, "Riders turned away on each day, in the time that is known."),
    ]:
        add_table(memo, name, table, caption, formats=".1f")


def _how_many(totals: pd.DataFrame, extent: str, city: LostTrips) -> list[str]:
    lost, low, high = map(amount, totals.loc["lost trips"])
    share = f"{amount(totals.loc['lost, as % of demand', 'estimate'])}%"
    ends = f"{interval(city.level)} {low} to {high}"
    pickups = f"{totals.loc['recorded trips', 'estimate']:,.0f} pickups"
    if city._is_lower_figure:
        return [
            f"About {share} of the riders who came found no bike {extent}.",
            f"A lower figure for their number is {lost} ({ends}), beside the {pickups} that the "
            "feed shows.",
        ]
    return [
        f"An estimated {lost} riders found no bike {extent} ({ends}).",
        f"That is {share} of all who came, beside {pickups}.",
    ]


def _where(memo: Memo, city: LostTrips, ranked: pd.DataFrame, worst: pd.DataFrame) -> None:
    memo.answer.append(f"The station that turned most away was {worst['name'].iloc[0]}.")
    memo.details += [
        f"{'Station ' * str(own.name).isdigit()}{own.name} turned away about {amount(own.lost)} "
        f"riders ({amount(own.low)} to {amount(own.high)}) in {amount(own.hours_empty)} hours "
        f"without a bike, most of all in the hour from {own.worst_hour:02}:00."
        for own in worst.head(3).itertuples()
    ]
    if len(ranked) > 3:
        half = np.searchsorted(ranked["lost"].dropna().cumsum(), city.total["lost"] / 2) + 1
        memo.details.append(
            f"Half of the riders who were turned away came to {half:,} of the {len(ranked):,} "
            "stations."
        )
    caption = "The stations that turned most riders away, and the hours for all stations."
    add_figure(memo, "riders_turned_away", partial(_draw, city, worst), caption, headline=True)

    headings = {"lost": "Turned away", "low": "Low", "high": "High"}
    headings |= {"pickups": "Pickups", "hours_empty": "Hours empty"}
    shown = worst[list(headings)].rename(columns=headings).map("{:,.0f}".format)
    shown["Worst hour"] = [f"{hour:02}:00" for hour in worst["worst_hour"]]
    shown.index = pd.Index(worst["name"], name="Station")
    caption = (
        f"The worst stations ({len(worst)} of {len(ranked):,}). All are in stations.csv. "
        f"Low and High are the ends of the {interval(city.level)}."
    )
    layout = {"formats": ".1f", "title": "The stations that turned most riders away"}
    add_table(memo, "worst_stations", worst, caption, **layout, shown=shown, headline=True)


def _when(memo: Memo, city: LostTrips, by_day: pd.Series) -> None:
    by_hour = city.by_hour["lost"]
    memo.details.append(
        f"The worst hour of the day begins at {by_hour.idxmax():02}:00, with "
        f"{by_hour.max() / by_hour.sum():.0%} of the riders turned away."
    )
    if len(by_day) > 1:
        memo.details.append(
            f"The worst day was {date_of(by_day.idxmax())}, with about {amount(by_day.max())} "
            "riders turned away."
        )
    memo.details.append(
        "A simpler estimate, from each station's average rate of pickups in each hour of the day, "
        f"gives {amount(city.stations['hourly_rate_lost'].sum())} riders in all."
    )


def _draw(city: LostTrips, worst: pd.DataFrame) -> Figure:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
    rows = np.arange(len(worst))
    left.barh(rows, worst["lost"], color=colour(0), label="estimate")
    left.hlines(rows, worst["low"], worst["high"], colour("truth"), label=interval(city.level))
    labels = [name if len(name) < 32 else f"{name[:30]}…" for name in map(str, worst["name"])]
    left.set_yticks(rows, labels)
    left.set(xlabel="riders turned away", ylim=(max(len(rows), 4) - 0.5, -0.5))
    left.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    city.plot(right)
    return figure
