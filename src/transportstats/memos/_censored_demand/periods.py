"""The memo on a table of periods: its censored Gaussian process, and the trips that were lost."""

from __future__ import annotations

import warnings
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from transportstats import _checks, _notices
from transportstats._checks import FloatArray
from transportstats._words import date_of, listed
from transportstats.demand import CensoredGP, demand_kernel
from transportstats.memos._censored_demand.totals import amount, interval, summary
from transportstats.memos._memo import Memo, add_figure, add_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST = 10  # uncensored rows
SLOW_ROWS, EXACT_ROWS = 1_500, 5_000  # beyond the first, an exact fit would take minutes
RECENT = 60  # rows in the close-up
DAY = pd.Timedelta(days=1)
ROOTS: dict[str, bool | None] = {"auto": None, "true": True, "yes": True, "1": True}
ROOTS |= dict.fromkeys(["false", "no", "0"], False)
LIMITS = (
    "The interval for the total allows for chance, for error in the fitted level and spread of "
    "demand, and for 10% of error in its shape. Real demand may stray further. The intervals for "
    "single rows take the fitted model as known.",
    "The stock-out labels are taken as right. A missed stock-out lowers the estimated loss, and a "
    "false one raises it.",
)


def latest_records(memo: Memo, table: pd.DataFrame, latest: int) -> pd.DataFrame:
    """The rows to fit, under their times."""
    if not {"time", "demand"} <= set(table) or table["time"].dtype.kind != "M":
        raise ValueError("table lacks its demand or its times; pass it through data.read_demand")
    if len(table) > _checks.count("latest", latest, minimum=FEWEST):
        memo.warnings.append(
            f"Only the latest {latest:,} rows were used, and the {len(table) - latest:,} before "
            "them were left out. Raise the parameter latest to use more."
        )
        memo._data += f", the latest {latest:,} of {len(table):,} rows"
    if any(kind == "supply" for kind, *_ in table.attrs.get("notices", ())):
        memo.warnings.append("If supply came back within those periods, the model does not apply.")
    records = table.set_index("time").sort_index(kind="stable").tail(latest)
    exact = np.sum(records["censored"] == 0)
    if exact < FEWEST or records.index.nunique() < FEWEST:
        raise ValueError(
            f"{exact} of the {len(records)} rows are uncensored, and at least {FEWEST} at "
            "different times are needed; pass a longer record, or check that censored or supply "
            "names the right column"
        )
    return records.astype({"censored": bool})


def fitted(
    memo: Memo, records: pd.DataFrame, period: float, square_root: str, latest: int, **search: int
) -> tuple[CensoredGP, FloatArray]:
    """A trend, a repeating pattern and the covariates, on the scale that suits the records."""
    if (root := square_root.strip().lower()) not in ROOTS:
        raise ValueError(f"square_root={square_root!r} must be auto, true or false")
    others, step = records.drop(columns=["demand", "censored"]), _step(records)
    cycle = _checks.positive("period", period or (7 if step < 3 * DAY else 365.25))
    kernel = demand_kernel(others.shape[1], period=cycle * (DAY / step))
    parts = ["a slow trend", f"a pattern that repeats every {cycle:g} days"]
    if step < DAY and cycle != 1:
        kernel += demand_kernel(period=DAY / step).cycle.copy()
        parts.append("a daily pattern")
    X = np.column_stack([(records.index - records.index[0]) / step, others])
    approximate = len(records) > SLOW_ROWS and latest > EXACT_ROWS

    fits = {}
    for on_roots in _scales_to_try(records) if ROOTS[root] is None else [ROOTS[root]]:
        model = CensoredGP(kernel, square_root=bool(on_roots), approximate=approximate)
        model.set_params(scaled_columns=range(1, X.shape[1]), **search)
        with _notices.collected() as doubts:
            warnings.simplefilter("ignore", ConvergenceWarning)  # the memo says it below
            model.fit(X, records["demand"], records["censored"])
        fits[model] = doubts
    model = max(fits, key=partial(_evidence, records)) if len(fits) > 1 else model

    scale = "the square root of demand" if model.square_root else "demand as recorded"
    reason = "which suits counts" if _are_counts(records) else "which suits these records"
    memo.account += [
        f"The model has {listed([*parts, *(f'the effect of {name}' for name in others)])}.",
        f"It is fitted to {scale}, {reason if ROOTS[root] is None else 'as was asked'}.",
    ]
    remedy = "check that the labels mark real stock-outs only, or the loss will be far too high"
    memo.warnings += [doubt._replace(remedy=remedy).sentence for doubt in fits[model]]
    if approximate:
        memo.limits.append(
            f"With {len(records):,} rows, the model was fitted with inducing points (the partially "
            "independent conditional approximation). For an exact fit, which can take minutes, "
            f"set the parameter latest to {EXACT_ROWS} or less."
        )
    if not model.convergence_.converged:
        memo.warnings.append(
            "The fit did not converge, so every estimate is in doubt. Raise the parameter "
            "restarts, or name fewer covariates."
        )
        memo.account.append(f"{model.convergence_}.")
        memo._data += " (the fit did not converge: raise restarts, or name fewer covariates)"
    return model, X


def _scales_to_try(records: pd.DataFrame) -> list[bool]:
    """Whether to take roots. They even out the scatter of counts, and allow for a floor at zero."""
    reaches_zero = records["demand"][~records["censored"]].min() == 0
    return [True] if _are_counts(records) or reaches_zero else [False, True]


def _evidence(records: pd.DataFrame, model: CensoredGP) -> float:
    """The log marginal likelihood of demand itself, on whichever scale it was fitted."""
    exact = records["demand"][~records["censored"]]
    return model.log_marginal_likelihood_ - model.square_root * np.log(2 * np.sqrt(exact)).sum()


def describe(
    memo: Memo, records: pd.DataFrame, model: CensoredGP, X: FloatArray, level: float
) -> None:
    """Put the losses and the expected demand in the memo."""
    recorded, ran_out, unit = records["demand"], records["censored"], _unit(records)
    total = model.total_lost_demand(level=level)[["estimate", "low", "high"]]
    totals = summary(recorded.sum(), total)
    names = ["Trips recorded", "Trips lost", "Trips wanted", "Lost, as % of trips wanted"]
    shown = totals.set_axis(names).rename(columns=str.capitalize)
    shown = shown.map(lambda value: "" if np.isnan(value) else f"{value:,.1f}")
    caption = (
        f"Totals over {len(records):,} {unit}s, with a stock-out in {ran_out.sum():,}. Low and "
        f"High are the ends of the {interval(level)}. The loss does not apply if supply returned "
        f"within the {unit}."
    )
    layout = {"formats": ".1f", "title": "Totals", "headline": True}
    add_table(memo, "summary", totals, caption, **layout, shown=shown)

    first, last = _when(records, records.index[[0, -1]])
    extent = f"{len(records):,} {unit}s from {first} to {last}"
    if ran_out.any():
        lost, low, high = map(amount, total)
        memo.answer += [
            f"An estimated {lost} trips were lost because supply ran out ({interval(level)} {low} "
            f"to {high}).",
            f"That is {amount(totals['estimate'].iloc[-1])}% of demand, beside "
            f"{recorded.sum():,.0f} recorded trips.",
            f"Supply ran out in {ran_out.sum():,} ({ran_out.mean():.0%}) of the {extent}.",
        ]
        _losses(memo, records, model, level)
    else:
        memo.answer += [
            f"None of the {extent} is marked as a stock-out, so there is no loss to estimate.",
            "If supply did run out, name the column that says so with the parameter censored or "
            "supply.",
        ]

    latent = pd.DataFrame({"recorded": recorded, "censored": ran_out, "expected": model.predict(X)})
    latent["low"], latent["high"] = model.predict_interval(X, level=level)
    caption = (
        f"Expected demand for every row, with a {interval(level)} for the demand of such an "
        "occasion."
    )
    add_table(memo, "latent_demand", latent, caption, formats=".1f")
    caption = (
        "Recorded trips, and the demand that the model expects with unlimited supply. A triangle "
        "marks a stock-out, when demand was at least the record."
    )
    draw = partial(_draw, records, model, level)
    add_figure(memo, "demand_over_time", draw, caption, headline=True)


def _losses(memo: Memo, records: pd.DataFrame, model: CensoredGP, level: float) -> None:
    """The loss of each censored row, and when the losses fall."""
    lost = model.lost_demand(level=level)
    lost = lost.rename(columns={"observed": "recorded", "demand": "latent demand"})
    if _are_counts(records):  # whole trips, and a loss of none is possible
        lost["low"], lost["high"] = np.floor(lost["low"]), np.ceil(lost["high"])
    _doubts(memo, records, model, lost["lost"])
    memo.limits += LIMITS

    largest, total = lost.nlargest(10, "lost"), lost["lost"].sum()
    times, worst = _when(records, largest.index), largest.iloc[0]
    memo.details.append(
        f"The largest loss was on {times[0]}: about {amount(worst['lost'])} trips, beyond the "
        f"{worst['recorded']:,.10g} that were recorded."
    )
    if total > 0 and _step(records) <= DAY and len(records) * _step(records) >= 14 * DAY:
        by_weekday = lost["lost"].groupby(lost.index.day_name()).sum()
        memo.details.append(
            f"Of the days of the week, {by_weekday.idxmax()}s lost the most: about "
            f"{amount(by_weekday.max())} trips, or {by_weekday.max() / total:.0%} of the total."
        )
    headings = ["Trips recorded", "Trips wanted", "Trips lost", "Low", "High"]
    shown = pd.DataFrame(largest.to_numpy(), pd.Index(times, name="When"), headings)
    caption = (
        f"The largest losses ({len(largest)} of {len(lost):,}). All are in lost_trips.csv. "
        f"Low and High are the ends of the {interval(level)} for the trips lost."
    )
    layout = {"formats": ".1f", "title": "The largest losses", "headline": True}
    add_table(memo, "largest_losses", largest, caption, **layout, shown=shown)
    caption = f"The trips lost in every {_unit(records)} with a stock-out."
    add_table(memo, "lost_trips", lost, caption, formats=".1f")


def _doubts(memo: Memo, records: pd.DataFrame, model: CensoredGP, lost: pd.Series) -> None:
    unit, ran_out = _unit(records), records["censored"]
    memo.warnings.append(
        f"These estimates assume that a stock-out ended service for the rest of that {unit}. If "
        f"bikes or other supply came back during the {unit}, the model does not apply: its lost "
        "trips can be many times the truth, or too few, and you should not quote them. Give this "
        "command the stations' feed of bikes available instead."
    )
    by_slot = ran_out.groupby([records.index.day_of_week, records.index.hour])
    unseen = (by_slot.transform("mean") >= 0.9) & (by_slot.transform("size") >= 4)
    guessed = lost[unseen[ran_out].to_numpy()].sum()
    if guessed > 0.1 * lost.sum():
        memo.warnings.append(
            f"{guessed / lost.sum():.0%} of the estimated loss falls at times of the week when "
            "supply nearly always ran out. The records do not show how high demand goes then, so "
            "the true loss may lie far above the interval."
        )
    if _are_counts(records) and not model.square_root:
        memo.warnings.append(
            "The parameter square_root is false. For simulated counts that put the loss well off "
            "the truth, and your demand is a count, so leave it at auto."
        )


def _draw(records: pd.DataFrame, model: CensoredGP, level: float) -> Figure:
    import matplotlib.pyplot as plt

    panels, unit, step = 2 if len(records) > 2 * RECENT else 1, _unit(records), _step(records)
    figure, axes = plt.subplots(panels, figsize=(9, 0.8 + 2.4 * panels), squeeze=False)
    for ax in axes.flat:
        model.plot(ax, level=level)
        ax.set(xlabel="", ylabel=f"trips per {unit}")
        ax.get_legend().remove()
    if panels == 2:
        recent = records.index[-RECENT] - step, records.index[-1] + step
        axes[0, 0].set_title("the whole record")
        axes[1, 0].set(title=f"the latest {RECENT} {unit}s", xlim=recent)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _are_counts(records: pd.DataFrame) -> bool:
    return bool((records["demand"] % 1 == 0).all())


def _step(records: pd.DataFrame) -> pd.Timedelta:
    return records.index.unique().to_series().diff().median()


def _unit(records: pd.DataFrame) -> str:
    return {DAY / 24: "hour", DAY: "day", 7 * DAY: "week"}.get(_step(records), "period")


def _when(records: pd.DataFrame, stamps: pd.DatetimeIndex) -> list[str]:
    clock = ", %H:%M" if _step(records) < DAY else ""
    return [date_of(stamp) + stamp.strftime(clock) for stamp in stamps]
