"""What one probe stands for: a scaling factor, or a share of the vehicles."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from transportstats._checks import FloatArray, Seed
from transportstats._words import counted, listed, rounded
from transportstats.memos._memo import Memo
from transportstats.projection import ProbeShare, ScalingFactor
from transportstats.projection._probe_share import dispersion_of, objection

StationCounts = tuple[FloatArray, FloatArray]  # probes and all vehicles, by period and station


@dataclass(frozen=True)
class Settings:
    """What the user asked for, as `memos.projected_data` describes it."""

    factor_mean: float
    factor_sd: float
    share: float
    dispersion: float
    distribution: str
    models: list[str]
    capacity: float
    order: int
    block_rows: int
    resamples: int
    level: float
    seed: Seed


class Probes:
    """Chooses the factor or share that the fit uses, and tells the memo why."""

    def __init__(
        self, memo: Memo, links: pd.DataFrame, asked: Settings, counts: StationCounts | None
    ) -> None:
        self.counts, self._memo = counts, memo
        ratios = links.attrs.get("factors", ())
        sources = sum(map(bool, [asked.factor_mean or asked.factor_sd, asked.share, counts]))
        if sources > 1:
            raise ValueError("factor_mean, share and totals each give the scale; set only one")
        if (asked.dispersion and not asked.share) or (asked.factor_sd and not asked.factor_mean):
            raise ValueError("dispersion needs share, and factor_sd needs factor_mean; give both")
        if ratios and sources:
            memo.account.append("The scaling factors are not used: a parameter replaces them.")

        self.is_measured = not (ratios or sources)  # the counts are of all traffic
        self.rival: ScalingFactor | None = None  # the other reading, if the stations do not decide
        self.factor = factor = self._choose(links, asked)
        if isinstance(factor, ProbeShare):
            self.scaling = ScalingFactor(1 / factor.share, 0)
            self.dispersion = dispersion_of(factor)
        else:
            self.scaling, self.dispersion = factor, 0.0
        self.is_sampled = isinstance(factor, ProbeShare)
        self._describe(asked.order)

    def in_units(self, unit: float) -> ScalingFactor | ProbeShare:
        """The factor or share for counts that are divided by ``unit``."""
        if unit == 1 or not isinstance(self.factor, ProbeShare):
            return self.factor
        if self.counts:
            return ProbeShare.from_stations(*(each / unit for each in self.counts))
        return ProbeShare(self.factor.share, self.dispersion / unit)

    def _choose(self, links: pd.DataFrame, asked: Settings) -> ScalingFactor | ProbeShare:
        memo = self._memo
        if self.counts:
            return self._from_stations(*self.counts, asked.distribution)
        if asked.share or asked.factor_mean:
            memo.limits.append(
                f"The intervals take {'share' if asked.share else 'factor_mean'} to be exact. If "
                "it is 10% off, every amount of traffic in this memo is about 10% off too."
            )
        if asked.share:
            memo.details.append(
                "We took the probes to be a random sample of the vehicles, because their share was "
                "given. Only stations that count all vehicles could check that."
            )
            return ProbeShare(asked.share, asked.dispersion or None)
        if asked.factor_mean:
            if not asked.factor_sd:
                memo.warnings.append("Nothing is corrected, because factor_sd is 0. Set it too.")
            return ScalingFactor(asked.factor_mean, asked.factor_sd, asked.distribution)
        if not self.is_measured:
            ratios = links.attrs["factors"]
            return ScalingFactor.from_sample(ratios, distribution=asked.distribution)
        remedy = "set factors, or factor_mean and factor_sd, or share, or totals"
        if links.shape[1] != 1:
            raise ValueError(f"the file has no scaling factors; {remedy}")
        memo.warnings.append(
            f"There is no scaling factor, so the column '{links.columns[0]}' is taken as measured "
            f"traffic. If it counts probe vehicles, {remedy}."
        )
        return ScalingFactor(1, 0, asked.distribution)

    def _from_stations(
        self, probes: FloatArray, vehicles: FloatArray, distribution: str
    ) -> ScalingFactor | ProbeShare:
        """The kind of fit that the stations call for. Their objection leads the memo."""
        memo = self._memo
        sampled = ProbeShare.from_stations(probes, vehicles)
        diagnosis, doubt = sampled.diagnose(), objection(sampled)
        variance = np.sum((vehicles - probes / sampled.share) ** 2) / np.sum(probes**2)
        scaling = ScalingFactor(1 / sampled.share, variance**0.5, distribution)
        if probes.shape[1] == 1:
            memo.limits.append("One station cannot show how the share differs from link to link.")
        if doubt and diagnosis.assumption == "scaling factor":
            words = (
                f"{doubt._replace(remedy='').sentence} We scaled up the probes as the paper does. "
                "That is wrong too if their share falls as the traffic grows, as lorries' may."
            )
            memo.warnings.insert(0, words)
            memo.limits.append("The intervals take the stations' scaling factor to be exact.")
            return scaling
        if doubt:
            memo.warnings.insert(0, doubt.sentence)
        memo.details.append(f"We took the probes to be a random sample of the traffic. {diagnosis}")
        self.rival = scaling if diagnosis.assumption == "undecided" else None
        return sampled

    def _describe(self, order: int) -> None:
        memo, factor = self._memo, self.scaling
        words = f"One probe stands for {rounded(factor.mean)} vehicles on average"
        if self.is_sampled:
            memo.details.append(f"{words}, and the counts' dispersion is {self.dispersion:.2g}.")
        elif factor.sd:
            memo.details.append(f"{words}, with a standard deviation of {rounded(factor.sd, 2)}.")
        if order > 2 and len(factor.ratios) >= 4 and factor.cv > 1e-9 and fails_lilliefors(factor):
            remedy = "Try the other distribution, or order 2, which needs none."
            memo.warnings.append(f"The scaling factors do not look {factor.distribution}. {remedy}")
        if len(factor.ratios) == 2:
            memo.warnings.append("With only two stations, the intervals are too narrow.")


def fails_lilliefors(factor: ScalingFactor) -> bool:
    """`ScalingFactor.ks_test` at 5%, by Stephens' formula: its imports take a fifth of a run."""
    values = np.sort(np.log(factor.ratios) if factor.distribution == "lognormal" else factor.ratios)
    n = len(values)
    fitted = special.ndtr((values - values.mean()) / values.std(ddof=1))
    gap = np.abs(fitted - (np.arange(n) + 0.5) / n).max() + 0.5 / n
    return bool(gap * (n**0.5 - 0.01 + 0.85 / n**0.5) > 0.895)


def link_of(total: str, links: list[str]) -> str:
    """The link whose name shares most words or numbers with a column of totals."""
    own, *others = (set(re.findall(r"[^\W\d_]+|\d+", name.casefold())) for name in (total, *links))
    common = np.array([len(words & own) for words in others])
    if (common == common.max(initial=0)).sum() != 1:
        raise ValueError(f"the link of '{total}' is unclear; name its column of probes in stations")
    return links[common.argmax()]


def station_counts(
    memo: Memo, counts: pd.DataFrame, totals: list[str], stations: list[str]
) -> StationCounts:
    """The probes and the totals, in the rows where every station has both."""
    if not len(set(stations) - set(totals)) == len(stations) == len(totals):
        raise ValueError(
            "totals and stations do not pair up; list a column of probes for each total"
        )
    if missing := [f"'{name}'" for name in (*stations, *totals) if name not in counts]:
        raise ValueError(f"there is no column {listed(missing)}; check totals and stations")
    both = counts.dropna(subset=[*stations, *totals])
    pairs = listed(f"'{a}' of '{b}'" for a, b in zip(stations, totals, strict=True))
    memo.account.append(f"The stations count {pairs}, in {counted(len(both), 'complete row')}.")
    return both[stations].to_numpy(), both[totals].to_numpy()
