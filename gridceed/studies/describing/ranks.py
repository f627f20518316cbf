"""Rank tests on a table of blocks × treatments, where lower is better (Conover 1999, sections 5.7 and 5.8)."""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats

COUNTED_BLOCKS = 13  # as in SciPy


class RankTest(NamedTuple):
    statistic: float  # NaN, like the p-value, where the table cannot tell the treatments apart
    p_value: float
    ranks: Floats  # each treatment's mean rank; 1 is best


def friedman(table: Floats) -> RankTest:
    """χ², corrected for ties. Unlike SciPy's, it takes two treatments too."""
    from scipy import stats

    blocks, k = table.shape
    ranks = stats.rankdata(table, axis=1)
    centred = ranks - (k + 1) / 2
    if blocks < 2 or not centred.any():
        return RankTest(np.nan, np.nan, ranks.mean(axis=0))
    statistic = float((k - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum())
    return RankTest(statistic, float(stats.chi2.sf(statistic, k - 1)), ranks.mean(axis=0))


def quade(table: Floats) -> RankTest:
    """F, with each block weighted by the rank of its range."""
    from scipy import stats

    blocks, k = table.shape
    ranks, weights = stats.rankdata(table, axis=1), stats.rankdata(np.ptp(table, axis=1))
    scores = weights[:, None] * (ranks - (k + 1) / 2)
    total, between = (scores**2).sum(), (scores.sum(axis=0) ** 2).sum() / blocks
    mean_ranks = weights @ ranks / weights.sum()
    if blocks < 2 or total == 0:
        return RankTest(np.nan, np.nan, mean_ranks)
    if np.isclose(total, between):  # every block agrees, with equal weights
        return RankTest(np.inf, float(np.prod(1 / np.arange(1, k + 1)) ** (blocks - 1)), mean_ranks)
    statistic = float((blocks - 1) * between / (total - between))
    return RankTest(statistic, float(stats.f.sf(statistic, k - 1, (blocks - 1) * (k - 1))), mean_ranks)


def wilcoxon(differences: Floats) -> tuple[float, float]:
    """The signed-rank statistic and its two-sided p-value, as SciPy's. Ties are left out.

    For a few blocks SciPy may try every choice of signs, which takes it a second. They are counted here instead.
    """
    from scipy import stats

    if len(differences) > COUNTED_BLOCKS and differences.any():
        test = stats.wilcoxon(differences)
        return float(test.statistic), float(test.pvalue)
    signed = differences[differences != 0]
    ranks, sums = stats.rankdata(np.abs(signed)), np.zeros(1)
    for rank in ranks:
        sums = np.append(sums, sums + rank)
    statistic = float(min(ranks[signed > 0].sum(), ranks[signed < 0].sum()))
    return statistic, min(2 * float((sums <= statistic).mean()), 1.0)


def holm(p_values: Floats) -> Floats:
    """Holm 1979: the k-th least of m is multiplied by m − k + 1, and none ends below one that was less."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)
