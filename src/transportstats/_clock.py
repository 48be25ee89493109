"""The one reader of the dates and times that are passed to a method.

Text, Python, NumPy, pandas and pyarrow times are read alike, each on the clock that it was written
on. An offset such as +01:00 is no time zone, because it does not say what the summer will bring.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from transportstats._notices import Notice, refusal, warn
from transportstats._words import counted

MONDAY = np.datetime64("1969-12-29", "s")
UNDATED_YEAR = 1900  # of a bare time of day
_SEASON = np.timedelta64(1, "h")  # the most by which a clock is put forward in summer
_ZERO = np.timedelta64(0, "s")
_OFFSET = re.compile(r"(.*[T ]\d\d[\d:.]*) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)", re.IGNORECASE)


class Times(NamedTuple):
    """Times on the local clock, with NaT for those that are missing."""

    local: NDArray[np.datetime64]
    ahead: NDArray[np.timedelta64] | None = None  # of UTC, if the times say so
    zone: tzinfo | None = None  # for text, the offset of the latest time

    @property
    def is_utc(self) -> bool:
        """Whether the clock is that of UTC in all seasons, however that was spelled."""
        if self.zone is None or self.ahead is None or (abs(self.ahead) > _ZERO).any():
            return False
        return not any(self.zone.utcoffset(datetime(2025, month, 1)) for month in (1, 7))


def read(values: Any, name: str, zone: tzinfo | None = None) -> Times:
    """Read times of any shape. Those with a zone or an offset are moved to the clock of ``zone``.

    >>> times = read(["2025-03-29 08:00+01:00", "2025-03-31 08:00+02:00"], "time")
    >>> pd.DatetimeIndex(times.local).hour.tolist(), times.is_utc
    ([8, 8], False)
    """
    try:
        times = _as_written(values)
    except (TypeError, ValueError) as error:
        cause, _, _ = str(error).partition(". ")
        problem = f"{name} must hold dates with times ({cause})"
        remedy = (
            "write text with the year first, as in 2025-06-30 08:15, or convert it with "
            "pandas.to_datetime and a format"
        )
        raise refusal(Notice("not times", problem, remedy, name)) from None
    return times if zone is None or times.ahead is None else _moved(times, zone, name)


def seconds(times: Times, name: str) -> NDArray[np.int64]:
    """Whole seconds on the local clock since the start of ``MONDAY``. None may be missing."""
    if missing := int(np.isnat(times.local).sum()):
        problem = f"{name} has {counted(missing, 'missing value')}"
        raise refusal(Notice("missing times", problem, "remove those rows", name))
    return (times.local.astype("datetime64[s]") - MONDAY).astype(np.int64)


def _as_written(values: Any) -> Times:
    if isinstance(values, str):
        with suppress(ValueError):  # pandas reads more forms, and explains a refusal
            return _single(datetime.fromisoformat(values), values)
    if isinstance(values, datetime) and values is not pd.NaT:
        return _single(values)
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    shape = np.shape(values)
    local, ahead, zone = _column(pd.Index(values if len(shape) == 1 else np.ravel(values)))
    return Times(local.reshape(shape), None if ahead is None else ahead.reshape(shape), zone)


def _single(moment: datetime, text: str = "") -> Times:
    """One time, without the cost of an index, for the methods that are called trip by trip."""
    local, offset = np.array(moment.replace(tzinfo=None), "datetime64[us]"), moment.utcoffset()
    if offset is None:
        return Times(local)
    return Times(local, np.array(offset, "m8[s]"), _zone(text, offset) if text else moment.tzinfo)


def _column(entries: pd.Index) -> Times:
    if isinstance(entries, pd.CategoricalIndex):
        entries = entries.astype(object)
    if isinstance(entries, pd.PeriodIndex):
        entries = entries.to_timestamp()
    entries = entries.infer_objects()
    if entries.dtype.kind == "M" or entries.isna().all():
        return _typed(pd.DatetimeIndex(entries))
    codes, distinct = entries.factorize()  # the rows of a table share few times
    if distinct.inferred_type in ("integer", "floating", "mixed-integer-float", "boolean"):
        raise TypeError("found numbers")
    local, ahead, zone = _text([str(entry).strip() for entry in distinct.tolist()])
    if ahead is not None:
        ahead = np.append(ahead, np.timedelta64("NaT"))[codes]
    return Times(np.append(local, np.datetime64("NaT"))[codes], ahead, zone)


def _typed(stamps: pd.DatetimeIndex) -> Times:
    if stamps.tz is None:
        return Times(stamps.to_numpy())
    local = stamps.tz_localize(None).to_numpy()
    return Times(local, local - stamps.tz_convert(None).to_numpy(), stamps.tz)


def _text(texts: list[str]) -> Times:
    """Only ISO dates are read, because 04/05 could be either of two days."""
    matches = [_OFFSET.fullmatch(text) for text in texts]
    clocks = [match[1] if match else text for match, text in zip(matches, texts, strict=True)]
    times = _typed(pd.to_datetime(clocks, format="ISO8601"))
    if not any(matches):
        return times
    written = np.array([match[2] if match else "" for match in matches])
    offsets, places = np.unique(written, return_inverse=True)
    ahead = np.array([_offset(offset) for offset in offsets], "m8[s]")[places]
    is_near_utc = (abs(ahead) <= _SEASON) | np.isnat(times.local)
    if (ahead == _ZERO).any() and not is_near_utc.all():
        raise ValueError("found some in UTC and others in local time")
    latest = np.where(np.isnat(ahead), MONDAY, times.local).argmax()
    return Times(times.local, ahead, _zone(written[latest], ahead[latest].item()))


def _offset(text: str) -> timedelta | None:
    if text[:1] in ("+", "-"):
        return datetime.fromisoformat(f"2025-01-01 00:00{text}").utcoffset()
    return timedelta(0) if text else None


def _zone(text: str, offset: timedelta) -> tzinfo:
    """Z stands for UTC itself, whereas +00:00 may also be a winter in London."""
    return UTC if text[-1].isalpha() else timezone(offset, f"{offset / timedelta(hours=1):+g} h")


def _moved(times: Times, zone: tzinfo, name: str) -> Times:
    """The times on the clock of ``zone``. If that is a bare offset, its other season stands."""
    assert times.ahead is not None
    stays = np.isnat(times.ahead)
    if isinstance(zone, timezone) and zone is not UTC:
        ahead = np.full_like(times.ahead, zone.utcoffset(None))
        if not times.is_utc:
            stays |= abs(times.ahead - ahead) <= _SEASON
        elif zone.utcoffset(None):
            problem = f"{name} is in UTC, and of the local clock only one season's offset is known"
            remedy = "convert all times to a named zone, as in .dt.tz_convert('Europe/Oslo')"
            warn(Notice("utc", problem, remedy, name), stacklevel=3)
    else:
        instants = pd.DatetimeIndex(np.ravel(times.local - times.ahead), tz=UTC)
        ahead = np.reshape(_typed(instants.tz_convert(zone)).ahead, times.ahead.shape)  # type: ignore[arg-type]
    local = np.where(stays, times.local, times.local - times.ahead + ahead)
    return Times(local, np.where(stays, times.ahead, ahead), zone)
