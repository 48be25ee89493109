"""The memo on many detectors, which are ranked by their health."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from transportstats import _notices, montecarlo
from transportstats._notices import Notice, notice_of
from transportstats._plotting import colour
from transportstats._words import counted, listed, rounded, sentence
from transportstats.memos._flow_prediction import steps
from transportstats.memos._flow_prediction.steps import UNREPAIRED, Record, Settings, named
from transportstats.memos._memo import Memo, add_figure, add_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ["health (%)", "missing (%)", "faulty (%)", "main fault", "last reading"]
_COLUMNS += ["vehicles a day", "low", "high", "whole year", "error (%)", "error"]
_COLUMNS += ["error of the weekday mean", "interval covers (%)", "problem", "account", UNREPAIRED]
_SHOWN = 15  # detectors
Present = tuple[pd.Timestamp, int]  # a date, and how many of its slots have passed


@dataclass
class Examined:
    """One detector's row in the ranking, and its part of each joint table."""

    row: dict[str, Any]
    parts: dict[str, Any] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """A step that fails leaves its reason, and does not stop the other detectors."""
        try:
            yield
        except ValueError as error:
            self.problems.append(sentence(notice_of(error).problem))


def examine(table: pd.DataFrame, file_end: pd.Timestamp, settings: Settings) -> Examined:
    """What can be said of one detector."""
    account = " ".join(table.attrs.get("account", "").split())
    found = Examined({"health (%)": 0.0, "account": account})
    curves = steps.as_reported(table)
    if curves.empty:
        found.problems += table.attrs.get("warnings") or ["It has no readings."]
        return found
    present = _present(curves, file_end)
    with _notices.collected(), found.attempt():
        record = steps.screened(curves, table, settings)
        _measure_health(found, record, present)
        with found.attempt():
            _forecast(found, steps.at_present_level(record), present, settings)
        _average(found, record, settings)
    return found


def _last_reading(curves: pd.DataFrame) -> pd.Timestamp:
    return curves.index[-1] + pd.Timedelta(f"{curves.iloc[-1].last_valid_index()}:00")


def _present(curves: pd.DataFrame, file_end: pd.Timestamp) -> Present:
    """Where the forecast begins, when the file ends."""
    moment = max(_last_reading(curves), file_end)
    stop = int(np.sum(curves.columns <= f"{moment:%H:%M}"))
    if stop == curves.shape[1]:
        return moment.normalize() + pd.Timedelta(days=1), 0
    return moment.normalize(), stop


def _measure_health(found: Examined, record: Record, present: Present) -> None:
    """Health is the share of the slots up to the present that have a sound reading."""
    (curves, sound, runs, _), (date, stop) = record, present
    days = sound.reindex(pd.date_range(curves.index[0], date))
    passed = pd.Series([curves.shape[1]] * (len(days) - 1) + [stop], days.index)
    readings, faulty = curves.count().sum(), runs["readings"].sum()
    found.parts["lost"] = (100 - 100 * days.count(axis=1) / passed).dropna()
    found.row |= {
        "health (%)": 100 * (readings - faulty) / passed.sum(),
        "missing (%)": 100 - 100 * readings / passed.sum(),
        "faulty (%)": 100 * faulty / passed.sum(),
        "last reading": f"{_last_reading(curves):%Y-%m-%d %H:%M}",
    }
    if faulty:
        found.row["main fault"] = runs.groupby("kind")["readings"].sum().idxmax()
        found.parts["runs"] = runs
    if (working := int(sound.gt(0).any(axis=1).sum())) < steps.FEWEST:
        problem = f"it has {counted(working, 'day')} with usable counts, and needs {steps.FEWEST}"
        raise _notices.refusal(Notice("few days", problem))


def _forecast(found: Examined, record: Record, present: Present, settings: Settings) -> None:
    date, stop = present
    past = record.sound[record.sound.index < date]
    so_far = record.curves.reindex([date]).iloc[:, :stop]
    forecast = steps.forecast_of(settings.calendar().fit(past), so_far, settings.level)
    found.parts["forecast"] = pd.concat({date: forecast}, names=["date"])
    ours, plain, covered = steps.day_ahead_test(past, settings)
    mean = past.dropna(how="all").tail(7).mean(axis=None)
    found.row |= {"error": ours, "error (%)": 100 * ours / mean if mean else np.nan}
    found.row |= {"error of the weekday mean": plain, "interval covers (%)": 100 * covered}


def _average(found: Examined, record: Record, settings: Settings) -> None:
    found.parts["filled"] = steps.filled_in(record, settings)
    if record.change:
        raise _notices.refusal(record.change.notice)
    traffic = steps.daily_traffic(record, settings)
    found.row |= {name: traffic[name] for name in ("low", "high", UNREPAIRED)}
    found.row |= {"vehicles a day": traffic["estimate"], "whole year": traffic["annual"]}


def describe_network(memo: Memo, network: dict[str, pd.DataFrame], settings: Settings) -> None:
    if settings.now:
        raise ValueError(f"now={settings.now!r} needs a single detector; name one with detector")
    reported = {name: steps.as_reported(table) for name, table in network.items()}
    ends = sorted(_last_reading(curves) for curves in reported.values() if len(curves))
    file_end = ends[len(ends) // 2] if ends else pd.NaT  # one wrong clock must not move it
    task = partial(examine, file_end=file_end, settings=settings)
    results = montecarlo.each(task, network.values(), label="detectors")

    def gathered(part: str) -> pd.DataFrame:
        pairs = zip(network, results, strict=True)
        found = {name: each.parts[part] for name, each in pairs if part in each.parts}
        return pd.concat(found, names=["detector"]) if found else pd.DataFrame()

    rows = [each.row | {"problem": " ".join(each.problems)} for each in results]
    ranked = pd.DataFrame(rows, pd.Index(list(network), name="detector"), _COLUMNS)
    order = ["health (%)", "error (%)"]
    ranked = ranked.sort_values(order, ascending=[True, False], na_position="first")
    forecasts, runs, filled = map(gathered, ["forecast", "runs", "filled"])
    if forecasts.empty:
        raise ValueError(
            f"none of the {len(network)} detectors in {memo._data} can be forecast. "
            f"{ranked.index[-1]}: {ranked['problem'].iloc[-1]}"
        )
    _add_reading(memo, {name: table for name, table in network.items() if len(table)})
    _add_ranking(memo, ranked, gathered("lost"))
    caption = f"The count in each slot to come, with a {settings.interval}."
    add_table(memo, "forecasts", forecasts, caption, formats=".1f", shown=forecasts.head(3))
    no_runs = pd.DataFrame(columns=["date", "first", "last", "readings", "kind"])
    slots = sorted(filled, key=lambda name: (name != "slots filled", name))
    steps.add_repairs(memo, runs.droplevel(1) if len(runs) else no_runs, filled[slots])

    _say_health(memo, ranked, file_end)
    if len(runs):
        _say_faults(memo, ranked, runs, settings)
    if len(traffic := ranked.dropna(subset="vehicles a day")):
        _say_traffic(memo, traffic, reported, settings)
    _say_forecasts(memo, ranked, forecasts, file_end, settings)


def _add_reading(memo: Memo, network: dict[str, pd.DataFrame]) -> None:
    """The reader's notes that all detectors share, and its commonest doubts."""
    first, *others = (table.attrs.get("notes", []) for table in network.values())
    memo.account += [line for line in first[1:] if all(line in notes for notes in others)]
    memo.account.append("The rows used and set aside for each detector are in detectors.csv.")
    doubts: dict[Notice, list[str]] = {}
    for name, table in network.items():
        for notice in map(Notice._make, table.attrs.get("notices", ())):
            if notice.kind != "stuck":
                doubts.setdefault(notice, []).append(name)
    for notice in sorted(doubts, key=lambda notice: -len(doubts[notice]))[:4]:
        memo.warnings.append(f"{listed(doubts[notice], most=3)}: {notice.sentence}")
    if len(doubts) > 4:
        memo.warnings.append(f"detectors.csv has {counted(len(doubts) - 4, 'more warning')}.")


def _add_ranking(memo: Memo, ranked: pd.DataFrame, lost: pd.Series) -> None:
    worst = ranked[["health (%)", "main fault", "vehicles a day", "error (%)"]].head(_SHOWN)
    worst = worst.set_axis(["Health (%)", "Main fault", "Count a day", "Error (%)"], axis=1)
    worst["Count a day"] = worst["Count a day"].round().astype("Int64")
    caption = (
        f"The {len(worst)} least healthy of {len(ranked)} detectors. Health is the share of slots "
        "with a sound reading. The error is the root mean square error of a slot's day-ahead "
        "forecast, as a share of the mean count. The CSV file has every detector, with intervals."
    )
    layout = steps.headline("The detectors, the least healthy first", worst.rename_axis("Detector"))
    add_table(memo, "detectors", ranked, caption, **layout)
    caption = (
        "Above, the readings that are missing or treated as gaps on each day. Grey means that the "
        "detector has no record. Below, each detector's forecast error."
    )
    add_figure(memo, "network", partial(_draw, ranked, lost), caption, headline=True)


def _say_health(memo: Memo, ranked: pd.DataFrame, file_end: pd.Timestamp) -> None:
    troubled = ranked[ranked["problem"] != ""]
    for problem, own in list(troubled.groupby("problem", sort=False))[:5]:
        memo.warnings.append(f"Results are missing for {listed(own.index, most=3)}. {problem}")
    if troubled["problem"].nunique() > 5:
        memo.warnings.append(f"In all, {len(troubled)} detectors lack a result.")
    is_silent = pd.to_datetime(ranked["last reading"]) < file_end - pd.Timedelta(days=1)
    if len(silent := ranked.index[is_silent]):
        memo.warnings.append(
            f"{counted(len(silent), 'detector')} fell silent over a day before the file ends: "
            f"{listed(silent, most=3)}."
        )
    health = ranked["health (%)"]
    memo.answer.append(
        f"At {(health >= 95).sum()} of the {len(ranked)} detectors, at least 95% of the slots have "
        f"a sound reading; the least healthy is {health.index[0]}, with {health.iloc[0]:.1f}%."
    )


def _say_faults(memo: Memo, ranked: pd.DataFrame, runs: pd.DataFrame, settings: Settings) -> None:
    sizes = runs.groupby(["detector", "kind"])["readings"].sum()
    rest = sizes.drop(ranked.index[ranked["problem"] != ""], errors="ignore")  # those are named
    name, kind = (rest if len(rest) else sizes).idxmax()
    own = runs.loc[name]
    doubtful = runs.loc[runs["could_be"] != "", "readings"].sum()
    memo.details.append(
        f"We found {counted(sizes.sum(), 'faulty reading')} at "
        f"{counted((ranked['faulty (%)'] > 0).sum(), 'detector')}, {settings.fate}. One large case "
        f"is {name}, with {sizes[name, kind]:,} marked '{kind}' on "
        f"{named(own.loc[own['kind'] == kind, 'date'].unique())}. Counts alone cannot tell "
        f"{doubtful:,} of all these from a real jam, closure or surge."
    )


def _say_traffic(
    memo: Memo, traffic: pd.DataFrame, curves: dict[str, pd.DataFrame], settings: Settings
) -> None:
    daily, unrepaired = traffic["vehicles a day"], traffic[UNREPAIRED]
    hours = pd.Series({name: steps.part_of_day(curves[name]) for name in traffic.index})
    memo.answer.append(
        f"The busiest is {daily.idxmax()}, with an average daily count{hours[daily.idxmax()]} of "
        f"about {rounded(daily.max())}."
    )
    for span, names in hours[hours != ""].groupby(hours).groups.items():
        memo.warnings.append(f"The counts of {listed(names, most=3)} are only those{span}.")
    is_moved = ~unrepaired.between(traffic["low"], traffic["high"]) & (unrepaired != daily)
    if is_moved.any():
        name = (unrepaired / daily - 1).abs()[is_moved].idxmax()
        repaired, raw = steps.pair(daily[name], unrepaired[name])
        memo.warnings.append(
            f"At {counted(is_moved.sum(), 'detector')}, repairs move the average by more than its "
            f"{settings.interval}. They move it most at {name}, where it is {repaired} with them "
            f"and {raw} without. detectors.csv has both figures for each."
        )
    if short := int(traffic["whole year"].eq(False).sum()):
        memo.details.append(
            f"At {short} of {counted(len(traffic), 'detector')} the record lacks part of a year, "
            "so the daily count is no annual average."
        )


def _say_forecasts(
    memo: Memo, ranked: pd.DataFrame, forecasts: pd.DataFrame, end: pd.Timestamp, settings: Settings
) -> None:
    date = forecasts.index.get_level_values("date").min()
    memo.answer.append(
        f"The file forecasts.csv holds {'the rest of ' * (date == end.normalize())}{named([date])} "
        f"for {counted(len(forecasts.index.unique('detector')), 'detector')}."
    )
    if len(tested := ranked.dropna(subset="error (%)")):
        wins = (tested["error"] < tested["error of the weekday mean"]).sum()
        covered = tested["interval covers (%)"].mean()
        (memo.details if covered >= 100 * settings.level - 5 else memo.warnings).append(
            "Over each detector's last seven days, the day-ahead forecast of a slot typically "
            f"missed by {tested['error (%)'].median():.0f}% of the mean count. It beat the weekday "
            f"mean at {wins} of {counted(len(tested), 'detector')}, and its {settings.interval} "
            f"held {covered:.0f}% of the readings."
        )


def _draw(ranked: pd.DataFrame, shares: pd.Series) -> Figure:
    import matplotlib.pyplot as plt

    lost = shares.unstack().reindex(ranked.index[:_SHOWN]).sort_index(axis=1)
    lost = lost.reindex(columns=pd.date_range(*lost.columns[[0, -1]])).iloc[:, -366:]
    figure, (upper, lower) = plt.subplots(2, figsize=(8, 6.5), height_ratios=[3, 2])
    image = upper.imshow(lost, "YlOrBr", aspect="auto", interpolation="nearest", vmin=0, vmax=100)
    figure.colorbar(image, label="Day's readings lost (%)")
    names = [name if len(name) < 32 else f"{name[:22]}…{name[-8:]}" for name in lost.index.map(str)]
    upper.set_yticks(range(len(lost)), names, fontsize=7.5)
    ticks = np.arange(0, lost.shape[1], -(-lost.shape[1] // 4))
    upper.set_xticks(ticks, lost.columns[ticks].strftime("%Y-%m-%d"))
    upper.set(title="The least healthy detectors", facecolor=colour("data"))
    upper.grid(False)
    lower.plot(ranked["vehicles a day"], ranked["error (%)"], "o", alpha=0.6)
    lower.set(xlabel="Count a day", ylabel="Error (% of the mean count)")
    lower.set(title="Day-ahead forecasts, with a dot for each detector")
    lower.axhline(0, color=colour("data"), linewidth=0.8)  # so that the axis begins at zero
    return figure
