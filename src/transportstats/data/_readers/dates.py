"""Texts as dates, as times of day on the file's own clock, and as offsets from UTC."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from transportstats._checks import FloatArray
from transportstats.data._readers import languages
from transportstats.data._readers.cells import CLOCK, DATE, DOTTED, MONTHS, SPAN, plain
from transportstats.data._readers.numbers import extract, floats, plain_texts, with_units
from transportstats.data._readers.table import TEXT, Column, Table, ask, matches, quoted

DAY = 86_400
_EPOCH = dt.date(1970, 1, 1)
_SERIAL_EPOCH = 25_569  # a spreadsheet's number for that day
_COMPACT = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
_DAY_OR_MONTH = re.compile(r"(?:[a-z]+,? )?(\d{1,2})([-/.])(\d{1,2})[-/.](\d+)")
_DD, _MM, _YYYY = r"(0[1-9]|[12]\d|3[01])", r"(0[1-9]|1[0-2])", r"((?:19|20)\d\d)"
# By the number of digits and the position of the year: the possible patterns, and a plain spelling.
_RUN_TOGETHER = {
    6: {
        "first": ([rf"([0-6]\d){_MM}{_DD}"], r"20\1-\2-\3"),
        "last": ([rf"{_DD}{_MM}(\d\d)", rf"{_MM}{_DD}(\d\d)"], r"\1/\2/\3"),
    },
    8: {"last": ([_DD + _MM + _YYYY, _MM + _DD + _YYYY], r"\1/\2/\3")},
}
_ZONED = (
    r".*(?:\d:\d\d|t\d{4}|t\d{6})(?:[.,]\d+)?(?: ?[ap]m)? ?"
    r"(?:z|utc|gmt|(?:utc|gmt)? ?(?P<hours>[-+]\d\d):?(?P<minutes>\d\d)?)"
)
_MOST_OFFSETS = 10  # more are the ends of spans such as 08:00-08:15
_SLOTS_A_DAY = (24, 48, 96, 144, 288, 1440)
_NAME = f"(?:{'|'.join(MONTHS)})[a-z]*"


def are_months(column: Column) -> bool:
    """2024-03 or March 2024. Mar-24 could be a day, so it needs a column that is called month."""
    year = r"(?:\d\d)?\d\d" if "month" in column.key else r"\d{4}"
    month = re.compile(rf"(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])|{_NAME}[- ]{year}", re.I)
    return bool(column.sample) and all(map(month.fullmatch, column.sample))


def numbered_slots(numbers: FloatArray) -> FloatArray | None:
    """The second at which each slot starts, if ``numbers`` count a whole day from 0 or from 1."""
    known = numbers[~np.isnan(numbers)]
    is_numbering = known.size and known.min() in (0, 1) and not (known % 1).any()
    if not is_numbering or np.ptp(known) + 1 not in _SLOTS_A_DAY:
        return None
    return (numbers - known.min()) * DAY / (np.ptp(known) + 1)


def stamps(table: Table, column: Column) -> tuple[FloatArray, FloatArray]:
    """For each distinct text, the days since 1970 and the seconds since midnight, or NaN."""
    texts = plain_texts(column)
    if are_months(column):
        table.note("Each month is dated by its first day.")
        texts = texts.str.replace(r"^(\d.*)$", r"\1-01", regex=True)
        texts = texts.str.replace(r"^([a-z])", r"1 \1", regex=True)
    if are_run_together(column):
        texts = _with_separators(table, column, texts)
    texts = _in_english(column, texts)
    if matches(texts, _COMPACT[1:] + ".*").any():
        minutes = _COMPACT + r"[t ]?([0-2]\d):?([0-5]\d)"
        texts = texts.str.replace(minutes + r":?([0-5]\d)(z?)$", r"\1-\2-\3 \4:\5:\6\7", regex=True)
        texts = texts.str.replace(minutes + "$", r"\1-\2-\3 \4:\5", regex=True)
        texts = texts.str.replace(_COMPACT + "$", r"\1-\2-\3", regex=True)
    parts = extract(texts, rf"(?P<date>{DATE})(?:(?:t|,? |[_:])(?P<clock>.+))?")
    if parts["date"].isna().all():
        return _from_numbers(table, column)
    codes, dates = pd.factorize(parts["date"].fillna(""))
    order = _order(table, column, list(dates))
    days = np.array([_day(date, order) for date in dates])[codes]
    return days, _clock(parts["clock"].fillna("").replace("", "0:00"))


def offsets(column: Column) -> FloatArray | None:
    """The seconds by which each row's time is ahead of UTC, or None if the column does not say.

    It says so by an offset or a Z in its cells, by holding Unix times, or by UTC in its name.
    """
    ahead = np.full(len(column.texts), np.nan)
    if any(re.fullmatch(_ZONED, plain(text)) for text in column.sample):
        parts = extract(plain_texts(column), _ZONED)
        hours = floats(parts["hours"].str.lstrip("+"), 0)
        ahead = 3600 * hours + 60 * np.copysign(floats(parts["minutes"], 0), hours)
        if len(np.unique(ahead)) > _MOST_OFFSETS:
            return None
    elif _unix_ticks(typical_number(column)) or re.search(r"\b(utc|gmt)$|^(utc|gmt)\b", column.key):
        ahead[:] = 0
    return None if np.isnan(ahead).all() else ahead[column.codes]


def typical_number(column: Column) -> float:
    texts = pd.Series(column.sample, dtype=object).str.replace(",", ".")
    values = pd.to_numeric(texts, errors="coerce").dropna()
    return float(values.median()) if len(values) else 0


def _unix_ticks(typical: float) -> int:
    """The ticks in a second if the number is a Unix time, and otherwise 0."""
    return next((ticks for ticks in (1, 1000) if 4e8 < typical / ticks < 4e9), 0)


def are_run_together(column: Column) -> bool:
    """Whether the cells could be dates without separators, such as 240311 or 3022015."""
    return bool(_readings(pd.Series(column.sample, dtype=TEXT)))


def _readings(texts: pd.Series) -> dict[str, pd.Series]:
    """The dates with separators put in, under each position of the year that fits them all."""
    texts = texts.str.removesuffix(".0")
    digits = texts[matches(texts, r"\d{5,8}")]
    if 2 * len(digits) <= len(texts):
        return {}
    size = digits.str.len().max()
    # Five digits are a spreadsheet's day numbers, unless different ones all end in the same year.
    endings = digits.str[-2:]
    if size == 5 and digits.nunique() > 1 and endings.nunique() == 1:
        size = 6
    if size < 6:
        return {}
    # A spreadsheet drops the leading zero.
    padded = texts.mask(matches(texts, r"\d{5}" if size == 6 else r"\d{7}"), "0" + texts)
    found = {}
    for position, (patterns, spelling) in _RUN_TOGETHER[6 if size == 6 else 8].items():
        dated = padded[digits.index]
        fitting = [pattern for pattern in patterns if matches(dated, pattern).all()]
        if fitting:
            found[position] = padded.str.replace(f"^{fitting[0]}$", spelling, regex=True)
    return found


def _with_separators(table: Table, column: Column, texts: pd.Series) -> pd.Series:
    """In 240311 the year could be first or last. It is the pair of digits that changes least."""
    found = _readings(texts[~column.blank])
    if len(found) == 2:
        first = found["first"].str[2:4].nunique()
        last = found["last"].str[-2:].nunique()
        if first == last and not table.date_order and "time" not in table.defaults:
            problem = f"dates such as {quoted(column.sample[0])} are read with the year first"
            remedy = "if it is last, set date_order='dmy' or date_order='mdy'"
            table.warn("dates", problem, remedy, "date_order")
        is_last = last < first or (last == first and table.date_order)
        del found["first" if is_last else "last"]
    for position, spelt in found.items():
        table.note(f"The dates in {quoted(column.name)} have the year {position}.")
        return spelt.reindex(texts.index, fill_value="")
    return texts


def _in_english(column: Column, texts: pd.Series) -> pd.Series:
    """The dates with English month names, and without day names, if the column has others."""
    if not any(re.match(r"\D|\d\d?\W{0,2}[^\W\d]", text) for text in column.sample):
        return texts
    parts = extract(texts, languages.NAMED_DATE).fillna("")
    months = set(parts["month"].unique()) - {""}
    weekdays = set(parts["weekday"].unique())
    if all(map(languages.is_english, months | weekdays)):
        return texts
    numbers, *others = languages.month_numbers(months)
    if others:
        raise ValueError(
            f"the month names in column {quoted(column.name)} mean different months in different "
            "languages; write the dates like 2024-03-14"
        )
    names = {word: MONTHS[number - 1] for word, number in numbers.items()}
    month = parts["month"].map(names).astype(TEXT).fillna("?")
    day = parts["day"]
    day_and_month = (day + " " + month + " ").where(day != "", "")
    rest = parts["rest"].str.replace(languages.FILLER, r"\1", regex=True)
    english = (day_and_month + rest).str.strip()
    return english.where(parts["rest"] != "", texts)


def clock(table: Table, column: Column, parameter: str = "time") -> FloatArray:
    """The seconds since midnight, for each distinct text in a column of times of day."""
    texts = plain_texts(column)
    if len(texts) <= 2 * DAY // 60:
        texts = texts.str.replace(r"^([0-2]\d)([0-5]\d) ?- ?\d{4}$", r"\1:\2", regex=True)
        texts = texts.str.replace(re.compile(f"^{SPAN}$"), _start_of_span, regex=True)
        texts = texts.replace({"noon": "12:00", "midnight": "0:00"})
    if _is_dotted(texts[~column.blank]):
        table.note(f"In {quoted(column.name)}, the point separates hours from minutes.")
        return _clock(texts)
    values = with_units(table, column)[0]
    is_number = ~np.isnan(values[~column.blank])
    is_mostly_text = 2 * is_number.sum() < len(is_number)
    if is_mostly_text:
        written = _clock(texts)
        return stamps(table, column)[1] if np.isnan(written).all() else written
    largest = np.nanmax(values, initial=0)
    whole = (np.nan_to_num(values) % 1 == 0).all()
    if column.key == "epoch" and "epoch_seconds" in table.defaults:
        return np.asarray(table.defaults["epoch_seconds"] * values)
    if part := re.fullmatch(r"(?:(?:start|end) )?(min(?:ute)?s?|mm|sec(?:ond)?s?)", column.key):
        return values * (1 if part[1].startswith("s") else 60)
    if largest <= 1 and not whole:  # a spreadsheet's fraction of a day
        return np.round(DAY * values)
    if whole and largest <= 24:
        return 3600 * values
    if (seconds := numbered_slots(values)) is not None:
        table.note(f"{quoted(column.name)} is assumed to number a whole day's intervals.")
        return seconds
    if whole and 100 <= largest <= 2400 and not (values % 100 >= 60).any():  # 815 for 08:15
        return 3600 * (values // 100) + 60 * (values % 100)
    problem = f"the numbers in column {quoted(column.name)} are not times of day"
    raise ask(parameter, problem, f"name the columns with {parameter}")


def _start_of_span(span: re.Match[str]) -> str:
    """08:00-08:15 starts at 08:00, and 11:00-12:00pm at 11:00am."""
    hour, minute, half, end_hour, end_half = span.groups("")
    if not half and end_half:
        crosses = int(end_hour) % 12 < int(hour) % 12
        half = {"am": "pm", "pm": "am"}[end_half] if crosses else end_half
    return f"{hour}:{minute}{half}"


def _is_dotted(texts: pd.Series) -> bool:
    """Whether 18.30 means half past six, and not 18.3 hours.

    Decimal hours would pass .59 somewhere, unless there are few, or all are .00, .25 and .50.
    """
    if not matches(texts, DOTTED).all():
        return False
    minutes = set(texts.str.replace(r"^\d+\.", "", regex=True))
    in_fives = all(text[-1] in "05" for text in minutes)
    return len(minutes) >= 12 or (in_fives and not minutes <= {"00", "25", "50"})


def _clock(texts: pd.Series) -> FloatArray:
    codes, distinct = pd.factorize(texts)
    spelt = pd.Series(distinct)
    if (dotted := matches(spelt, DOTTED)).any():
        with_colons = spelt.str.replace(".", ":", n=2, regex=False)
        spelt = spelt.mask(dotted, with_colons)
    parts = extract(spelt, CLOCK)
    hour, minute = floats(parts["hour"]), floats(parts["minute"], 0)
    second = floats(parts["second"].str.replace(",", "."), 0)
    half = parts["half"].fillna("")
    morning, afternoon = matches(half, "a.*"), matches(half, "p.*")
    of_24 = np.where(hour <= 12, hour % 12 + 12 * afternoon, np.nan)
    hour = np.where(morning | afternoon, of_24, hour)
    seconds = 3600 * hour + 60 * minute + second
    is_valid = (minute < 60) & (second < 61) & (seconds <= DAY)
    return np.where(is_valid, seconds, np.nan)[codes]


def _from_numbers(table: Table, column: Column) -> tuple[FloatArray, FloatArray]:
    values = with_units(table, column)[0]
    typical = np.nanmedian(values) if np.isfinite(values).any() else 0
    if 30_000 < typical < 70_000:
        seconds, form = np.round((values - _SERIAL_EPOCH) * DAY), "a spreadsheet's day numbers"
    elif ticks := _unix_ticks(typical):
        seconds, form = values / ticks, "Unix times"
    else:
        return np.full_like(values, np.nan), np.full_like(values, np.nan)
    table.note(f"The numbers in {quoted(column.name)} are read as {form}.")
    is_plausible = (seconds > 0) & (seconds < 5e9)
    return np.divmod(np.where(is_plausible, seconds, np.nan), DAY)


def _order(table: Table, column: Column, dates: list[str]) -> str:
    """Day first or month first: a number above 12 decides."""
    given = table.date_order
    found = [match for date in dates if (match := _DAY_OR_MONTH.fullmatch(date))]
    proofs = {order: match[0] for match in found if (order := _proven_order(match))}
    where = f"in column {quoted(column.name)}"
    if len(proofs) > 1:
        problem = f"{where}, {proofs['dmy']} has the day first but {proofs['mdy']} the month"
        raise ValueError(f"{problem}; write them alike")
    if given and proofs and given not in proofs:
        problem = f"{where}, {next(iter(proofs.values()))} cannot be read with date_order={given!r}"
        raise ask("date_order", problem, "leave it out")
    short = [m for m in found if len(m[4]) == 2]
    first_fields = {match[1] for match in short}
    last_fields = {match[4] for match in short}
    if not given and len(last_fields) > len(first_fields):
        remedy = "write years with four digits, or if they are last, set date_order='dmy' or 'mdy'"
        raise ask("date_order", f"{where}, {short[0][0]} seems to start with the year", remedy)
    order = given or next(iter(proofs), "") or table.defaults.get("date_order")
    # Nobody puts the month first between dots.
    not_dotted = [match for match in found if match[2] != "."]
    swappable = [match[0] for match in not_dotted if int(match[1]) != int(match[3])]
    if not order and swappable:
        problem = f"{where}, the day and the month of {swappable[0]} could swap"
        remedy = "say which comes first with date_order='dmy' or date_order='mdy'"
        raise ask("date_order", problem, remedy)
    if found:
        table.note(f"Dates have the {'month' if order == 'mdy' else 'day'} first.")
    return order or "dmy"


def _proven_order(date: re.Match[str]) -> str | None:
    first, second = int(date[1]), int(date[3])
    if second <= 12 < first <= 31:
        return "dmy"
    return "mdy" if first <= 12 < second <= 31 else None


def _day(date: str, order: str) -> float:
    fields = re.findall(r"\d+", date)
    if not fields:
        return np.nan
    if len(fields) == 2:
        month = next(number for number, name in enumerate(MONTHS, 1) if name in date)
        day, year = map(int, fields)
        if len(fields[0]) == 4:
            day, year = year, day
    elif len(fields[0]) == 4:
        year, month, day = map(int, fields)
    else:
        day, month, year = map(int, fields)
        if order == "mdy":
            day, month = month, day
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    if not 1899 <= year < 2200:
        return np.nan
    try:
        return (dt.date(year, month, day) - _EPOCH).days
    except ValueError:
        return np.nan
