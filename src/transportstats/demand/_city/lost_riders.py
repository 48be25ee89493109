"""The riders whom a city's empty stations turned away."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.stats import nbinom

from transportstats import _checks, _notices, _plotting
from transportstats._checks import FloatArray
from transportstats._notices import Notice
from transportstats._words import counted
from transportstats.demand._city import arrivals, exposure
from transportstats.demand._city import feed as _feed
from transportstats.demand._city.arrivals import PER_HOUR, SLOTS
from transportstats.demand._city.exposure import Exposure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The model's own relative error at a station, and the part that all share, as replays showed it.
ERROR_WITH_LOG = 0.15, 0.07
ERROR_WITHOUT_LOG = 0.35, 0.2
FEWEST_PICKUPS = 20
LEAST_STOCKED = 0.02  # of its open time. A station with less says too little about its riders.
SHORT_RECORD = 7  # days
PLAUSIBLE_SCALES = 0.8, 5  # of the operator's total of trips over the falls in stock


@dataclass(frozen=True, repr=False, eq=False)
class LostTrips:
    """What `lost_trips` found. It prints as a summary.

    Attributes
    ----------
    stations : pandas.DataFrame
        By station: the ``pickups``, ``hours_empty``, the riders ``lost`` with their ``low`` and
        ``high``, and the simple figure ``hourly_rate_lost``. Then ``hours_closed`` and
        ``hours_unknown``, in which nothing is counted. ``lost`` is NaN at a station that hardly
        ever had a bike.
    total : pandas.Series
        ``lost``, ``low`` and ``high`` for all stations together.
    by_hour : pandas.DataFrame
        By hour of the day, from 0 to 23, for all stations and days together: ``pickups``,
        ``hours_empty``, ``lost`` and ``hourly_rate_lost``.
    by_time : pandas.DataFrame
        The riders lost, with a row for each quarter of an hour and a column for each station.
    level : float
        The probability that an interval holds the truth.
    lag : float
        The seconds by which the feed trails the log. It is NaN without a log.
    agreement : float
        How often the log explains a station's next poll exactly, among the polls at which either
        shows a change. It is NaN without a log.
    notes : tuple of str
        Sentences on how the feed was read, and on what was left out.
    warnings : tuple of str
        Sentences on anything that puts the estimate in doubt.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import pandas as pd
    >>> from transportstats import demand
    >>> times = pd.date_range("2024-06-03", periods=4032, freq="5min")
    >>> stock = pd.DataFrame({"Quay": np.tile([3, 3, 2, 2, 1, 1, 0, 0], 504)}, times)
    >>> with warnings.catch_warnings(action="ignore"):  # that there is no trip log
    ...     lost = demand.lost_trips(stock)
    >>> list(lost.by_hour.columns)
    ['pickups', 'hours_empty', 'lost', 'hourly_rate_lost']
    """

    stations: pd.DataFrame
    total: pd.Series
    by_hour: pd.DataFrame
    by_time: pd.DataFrame
    level: float
    lag: float
    agreement: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _is_lower_figure: bool = False

    def __repr__(self) -> str:
        lost, low, high = self.total
        sums, times = self.stations.sum(), self.by_time.index
        worst = self.stations.nlargest(5, "lost").iloc[:, :6]
        number = f"{lost:,.0f} ({100 * self.level:g}% interval {low:,.0f} to {high:,.0f})"
        share = f"{lost / (lost + sums['pickups']):.1%} of all who came"
        first, second = number, f"That is {share}"
        if self._is_lower_figure:
            first, second = share, f"A lower figure for their number is {number}"
        lines = [
            f"Riders turned away at {counted(len(self.stations), 'station')}, "
            f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}: {first}",
            f"{second}. The simple hourly rate gives {sums['hourly_rate_lost']:,.0f}.",
            *(f"Warning: {doubt}" for doubt in self.warnings),
            "The stations that turned most away:",
            worst.to_string(float_format="{:,.0f}".format),
            *self.notes,
        ]
        return "\n".join(lines)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the riders turned away by hour of the day, beside the simple hourly rate's figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax = _plotting.axes(ax)
        edges, blue, red = np.arange(25), _plotting.colour(0), _plotting.colour(1)
        ax.stairs(self.by_hour["lost"], edges, fill=True, color=blue, label="exposure model")
        simple = self.by_hour["hourly_rate_lost"]
        ax.stairs(simple, edges, color=red, lw=1.5, label="simple hourly rate")
        ax.set(xlabel="hour of the day", ylabel="riders turned away, all days")
        ax.set(xlim=(0, 24), xticks=edges[::3])
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        return ax


def lost_trips(
    status: pd.DataFrame,
    trips: pd.DataFrame | None = None,
    level: float = 0.9,
    *,
    doubt_last_bike: bool = False,
    lag: float | None = None,
    longest_gap: float | None = None,
    total_trips: float | None = None,
) -> LostTrips:
    r"""Estimate how many riders found no bike, at every station of a city.

    The feed and the log show for how much of each quarter of an hour a station had a bike. That is
    its *exposure* :math:`e`. The pickups then reveal the rate :math:`\lambda` at which riders come:

    .. math:: \text{pickups} \sim \text{Poisson}(e \lambda), \qquad
        \text{lost} = \lambda \times \text{time empty}.

    The rate is the station's daily profile, times an effect of the hour that the whole city shares,
    times the station's own busy spells and bursts. Time and memory grow in step with the record.

    Parameters
    ----------
    status : pandas.DataFrame
        The columns ``time``, ``station`` and ``bikes``, and ``renting`` if it is known, as
        `transportstats.data.read_station_status` gives them. A table of bikes with times as its
        index and a column for each station also serves. Times should be local.
    trips : pandas.DataFrame, optional
        The columns ``start_time``, ``start_station``, ``end_time`` and ``end_station``, as
        `transportstats.data.read_bike_trips` gives them. Only the dates that both tables cover are
        used. Without a log, falls in stock stand for pickups. Returns hide many of those in a busy
        system, so the number lost is then a lower figure, and the share lost is steadier.
    level : float, default 0.9
        The probability that an interval holds the truth, between 0 and 1.
    doubt_last_bike : bool, default False
        Whether a station's last bike may be broken. The rate is then learnt only while there are
        two or more. The loss is the riders expected at other times, less those who got a bike, and
        ``hours_empty`` includes the time with one bike.
    lag : float, optional
        The seconds by which the feed trails the log. By default it is the lag, from -300 to 600,
        at which they agree best.
    longest_gap : float, optional
        The most minutes between two polls that are not a gap. By default it is three times the
        usual wait, or more where waits vary widely, but from 15 to 180. Nothing is counted in a
        gap: it is unknown, and not empty. So is a count that stands still while the log moves on.
    total_trips : float, optional
        Without a log, the operator's count of the trips that began at these stations from the first
        poll to the last. The pickups and the losses are scaled up to it. Time that the feed does
        not cover is taken to hold its even share of those trips.

    Returns
    -------
    LostTrips
        The loss by station, by time and in total. Each of its ``warnings`` is also issued.

    Raises
    ------
    ValueError
        If there are too few polls or pickups, or if the feed and the log share no station, no date
        or no clock.

    Notes
    -----
    "Lost" means turned away at that station. Some of those riders walked to the next one, and the
    records cannot say how many. Riders who saw an empty station in an app and stayed at home are
    counted too. Riders who found no free dock are not counted.

    Nothing is counted while a station is not renting, or once it has been empty for three days on
    end, which is taken to mean that it was closed. Saturday and Sunday have their own profile.

    The intervals allow for chance, for the error of the fitted rate, and for the model's own error.
    That is 15% at a station, of which 7% is common to the city, or 35% and 20% without a log. The
    notebook ``05_whole_city`` tests them on real trips.

    Examples
    --------
    A rider comes every ten minutes, and a van brings three bikes every hour.

    >>> import pandas as pd
    >>> from transportstats import demand
    >>> times = pd.date_range("2024-06-03", periods=14 * 720, freq="2min")
    >>> bikes = (3 - times.minute // 10).to_numpy().clip(min=0)
    >>> status = pd.DataFrame({"time": times, "station": "Quay", "bikes": bikes})
    >>> starts = times[times.minute.isin([10, 20, 30])] - pd.Timedelta(seconds=30)
    >>> trips = pd.DataFrame({"start_time": starts, "start_station": "Quay"})
    >>> trips = trips.assign(end_time=pd.NaT, end_station=None)
    >>> lost = demand.lost_trips(status, trips)
    >>> lost.stations.loc["Quay", ["pickups", "hours_empty"]].round().to_dict()
    {'pickups': 1008.0, 'hours_empty': 165.0}
    >>> print(lost.total["lost"].round(-2))  # six riders in each of those hours
    1000.0
    """
    level = _checks.fraction("level", level)
    _checks.choice("doubt_last_bike", doubt_last_bike, (False, True))
    if longest_gap is not None:
        longest_gap = _checks.positive("longest_gap", longest_gap)
    if lag is not None and (trips is None or not isinstance(lag, Real) or not np.isfinite(lag)):
        raise ValueError(f"lag={lag!r} cannot be used; pass a number of seconds, and a trip log")
    if total_trips is not None:
        total_trips = _checks.positive("total_trips", total_trips)
        if trips is not None:
            raise ValueError("total_trips stands in for a trip log; pass only one of the two")
    feed = _feed.joined(status, trips, lag, longest_gap, bool(doubt_last_bike))
    _require_close_polls(feed)
    slots = feed.slots()
    parts = np.empty((len(Exposure._fields), len(feed.stations), len(slots)))
    for at, (name, station) in enumerate(feed.stations.items()):
        parts[:, at] = exposure.measure(station, slots, feed.reading)
        feed.stations[name] = station.ends_only()  # a city's polls take more memory than the fit
    seen = Exposure(*parts.reshape(*parts.shape[:2], -1, SLOTS))
    result = _estimate(feed, seen, level, trips is not None, total_trips)
    for doubt in feed.doubts:
        _notices.warn(doubt)
    return result


def _estimate(
    feed: _feed.Feed, seen: Exposure, level: float, has_log: bool, total_trips: float | None
) -> LostTrips:
    """Fit the rate of arrivals, and make the tables."""
    names = pd.Index(list(feed.stations), name="station")
    sums = Exposure(*(part.sum(axis=(1, 2)) for part in seen))
    _require_pickups(sums)
    can_tell = sums.stocked >= LEAST_STOCKED * (sums.stocked + sums.empty)
    times = pd.to_datetime(feed.slots(), unit="s")
    weekend = np.asarray(times[::SLOTS].day_of_week >= 5)
    record = seen.empty * can_tell[:, None, None], seen.stocked, seen.pickups, weekend
    riders, variance = arrivals.expected_in(*record)

    known = (sums.stocked + sums.empty + sums.closed) / PER_HOUR
    first = min(station.polls[0] for station in feed.stations.values())
    last = max(station.polls[-1] for station in feed.stations.values())
    unknown = np.maximum((last - first) / exposure.HOUR - known, 0).round(6)
    scale = 1.0 if has_log else _scale_without_log(feed, sums, unknown.sum(), total_trips)
    served, variance = scale * sums.doubtful_pickups * can_tell, scale**2 * variance
    lost = scale * _less_served(riders, seen.doubtful_pickups)
    simple = scale * _less_served(arrivals.at_hourly_rate(*record), seen.doubtful_pickups)

    is_logged = np.array([len(station.trips) > 0 for station in feed.stations.values()])
    station_error = np.where(is_logged, ERROR_WITH_LOG[0], ERROR_WITHOUT_LOG[0])
    city_error = np.where(is_logged, ERROR_WITH_LOG[1], ERROR_WITHOUT_LOG[1])
    by_station = lost.sum(axis=(1, 2))
    came = by_station + served
    low, high = _interval(by_station, served, variance + (station_error * came) ** 2, level)
    own_errors = (station_error**2 - city_error**2) @ came**2
    city_variance = variance.sum() + own_errors + (city_error @ came) ** 2
    ends = _interval(by_station.sum(), served.sum(), city_variance, level)

    parts = {
        "pickups": scale * (seen.pickups + seen.doubtful_pickups),
        "hours_empty": seen.empty / PER_HOUR,
        "lost": lost,
        "hourly_rate_lost": simple,
    }
    stations = pd.DataFrame({key: part.sum(axis=(1, 2)) for key, part in parts.items()}, names)
    stations.insert(3, "low", low)
    stations.insert(4, "high", high)
    stations.loc[~can_tell, ["lost", "low", "high", "hourly_rate_lost"]] = np.nan
    stations["hours_closed"] = sums.closed / PER_HOUR
    stations["hours_unknown"] = unknown
    feed.doubts.extend(_doubts(stations, known))
    by_slot = pd.DataFrame({key: part.sum(axis=(0, 1)) for key, part in parts.items()})
    return LostTrips(
        stations=stations,
        total=pd.Series([by_station.sum(), *ends], ["lost", "low", "high"], float),
        by_hour=by_slot.groupby(by_slot.index // PER_HOUR).sum().rename_axis("hour"),
        by_time=pd.DataFrame(lost.reshape(len(names), -1).T, times.rename("time"), names),
        level=level,
        lag=feed.reading.lag if has_log else np.nan,
        agreement=feed.agreement,
        notes=(*feed.notes, *_notes(feed, stations, known.sum())),
        warnings=tuple(doubt.sentence for doubt in feed.doubts),
        _is_lower_figure=not has_log and total_trips is None,
    )


def _scale_without_log(
    feed: _feed.Feed, sums: Exposure, hours_unknown: float, total_trips: float | None
) -> float:
    """The trips that each fall in stock stands for. The doubt about that is added to the feed's."""
    rougher = "there is no trip log, so falls in stock stand for pickups, which is rougher"
    if total_trips is None:
        problem = (
            f"{rougher}. A return hides a pickup between the same two polls, so the number turned "
            "away is a lower figure: a busy system can lose twice as many or more, beyond the "
            "interval. The share of riders is steadier"
        )
        remedy = "pass the trip log, or the operator's count of trips as total_trips"
        feed.doubts.insert(0, Notice("no_log", problem, remedy, "total_trips"))
        return 1.0
    hours_open = np.sum(sums.stocked + sums.empty) / PER_HOUR
    covered = total_trips * hours_open / (hours_open + hours_unknown)
    scale = float(covered / np.sum(sums.pickups + sums.doubtful_pickups))
    problem = f"{rougher}. Pickups and losses are multiplied by {scale:.2f} to match total_trips"
    feed.doubts.insert(0, Notice("scaled", problem))
    if not PLAUSIBLE_SCALES[0] < scale < PLAUSIBLE_SCALES[1]:
        problem = f"total_trips is {scale:.2g} times the pickups that the feed shows"
        remedy = "check that it counts the same stations and dates"
        feed.doubts.insert(0, Notice("total_trips", problem, remedy, "total_trips"))
    return scale


def _require_close_polls(feed: _feed.Feed) -> None:
    longest = feed.reading.longest_gap
    if all(np.all(np.diff(station.polls) > longest) for station in feed.stations.values()):
        raise ValueError(
            f"all polls are more than {longest / 60:g} minutes apart, so it is never known "
            "whether a station was empty; poll more often, or raise longest_gap"
        )


def _require_pickups(sums: Exposure) -> None:
    if not np.any(sums.stocked + sums.empty + sums.closed):
        raise ValueError(
            "the feed's counts stand still while the log records trips, so the stock is never "
            "known; check that bikes is the column of bikes available, and not of docks"
        )
    if sums.pickups.sum() < FEWEST_PICKUPS:
        raise ValueError(
            f"only {sums.pickups.sum():.0f} pickups fall in the time that the feed covers, and at "
            f"least {FEWEST_PICKUPS} are needed to learn a rate; pass a longer record"
        )


def _less_served(riders: FloatArray, served: FloatArray) -> FloatArray:
    """Scale each station's riders down by those who did get its doubtful last bike."""
    came, got_one = (part.sum(axis=(1, 2), keepdims=True) for part in (riders, served))
    return riders * np.maximum(1 - got_one / np.maximum(came, 1e-12), 0)


def _interval(
    lost: FloatArray, served: FloatArray, variance: FloatArray, level: float
) -> tuple[FloatArray, FloatArray]:
    """The ends for a negative binomial number of riders, less those of them who were served."""
    mean = np.maximum(lost + served, 1e-12)
    chance = mean / np.maximum(variance, 1.001 * mean)
    low, high = nbinom(mean * chance / (1 - chance), chance).interval(level)
    # A very skewed count can have its mean outside its central interval.
    return np.clip(low - served, 0, lost), np.maximum(high - served, lost)


def _notes(feed: _feed.Feed, stations: pd.DataFrame, known: float) -> list[str]:
    closed, unknown = stations[["hours_closed", "hours_unknown"]].sum()
    notes = [
        f"Of the stations' {known + unknown:,.0f} hours, {unknown:,.0f} are unknown and "
        f"{closed:,.0f} were closed. No rider is counted in those."
    ]
    if np.isfinite(feed.agreement):
        notes.append(
            f"With a lag of {feed.reading.lag:g} s, the log explains {feed.agreement:.1%} of the "
            "changes between polls exactly."
        )
    if feed.reading.doubt_last_bike:
        notes.append("The last bike is in doubt, so a station with one bike counts as empty.")
    return notes


def _doubts(stations: pd.DataFrame, known: FloatArray) -> Iterator[Notice]:
    if blind := list(stations.index[stations["lost"].isna()]):
        problem = f"there was hardly ever a bike at {_feed.some(blind)}, so the loss there"
        yield Notice("never_stocked", f"{problem} cannot be estimated, and is not in the total")
    if stations["lost"].sum() > stations["pickups"].sum():
        problem = "more riders seem to have been turned away than were served"
        remedy = "take it as a rough guide, which rests on the little time with bikes"
        yield Notice("mostly_lost", problem, remedy)
    if known.max() < 23 * SHORT_RECORD:
        problem = f"the record covers only {known.max():.0f} hours, too few to learn a usual day"
        yield Notice("short_record", problem, "use a week or more before you rank the stations")
    if stations["hours_unknown"].sum() > known.sum() / 4:
        share = known.sum() / (known.sum() + stations["hours_unknown"].sum())
        problem = f"the records cover only {share:.0%} of the stations' time"
        yield Notice("gaps", f"{problem}, and riders who came in the gaps are not counted")
