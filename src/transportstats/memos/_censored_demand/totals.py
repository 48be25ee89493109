"""The totals and numbers of both kinds of memo."""

import pandas as pd

from transportstats._words import rounded


def summary(recorded: float, lost: pd.Series) -> pd.DataFrame:
    """The trips recorded, lost and wanted. ``lost`` holds an estimate and its two ends."""
    lost = lost.set_axis(["estimate", "low", "high"])
    lines = {
        "recorded trips": pd.Series({"estimate": recorded}),
        "lost trips": lost,
        "latent demand": recorded + lost,
        "lost, as % of demand": (100 * lost / (recorded + lost)).fillna(0),
    }
    return pd.DataFrame(lines).T[lost.index].rename_axis("total")


def interval(level: float) -> str:
    return f"{100 * level:g}% interval"


def amount(number: float) -> str:
    """An estimate, with no more digits than are known."""
    return f"{number:.1f}" if 0 < number < 10 else rounded(number, 2 if number < 100 else 3)
