"""Whether the solvers differ. Each run on each system is a block, since the solvers share its seed."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.studies.describing.ranks import friedman, holm, quade, wilcoxon

TIE_DECIMALS = 6  # of a percentage: closer results are ties, as they differ only by rounding


class Significance(NamedTuple):
    ranks: pd.DataFrame
    tests: pd.DataFrame
    pairs: pd.DataFrame


def significance(table: pd.DataFrame, is_of_fronts: bool) -> Significance:
    """By the runs' gaps. Of fronts, the same by their IGD stands beside it, in columns that begin with igd_."""
    solvers = table["solver"].unique().tolist()
    tables = _tested(_blocks(table, "gap_pct", solvers), solvers)
    if is_of_fronts:
        by_igd = _tested(_blocks(table.assign(igd_pct=100 * table["igd"]), "igd_pct", solvers), solvers)
        tables = [first.join(second.add_prefix("igd_")) for first, second in zip(tables, by_igd, strict=True)]
    ranks, tests, pairs = (each.reset_index() for each in tables)
    return Significance(ranks.sort_values("friedman", kind="stable", ignore_index=True), tests, pairs)


def _blocks(table: pd.DataFrame, column: str, solvers: list[str]) -> Floats:
    """block × solver. A run that failed is worse than all others."""
    blocks = table.pivot(index=["system", "run"], columns="solver", values=column)[solvers].to_numpy()
    return np.nan_to_num(blocks.round(TIE_DECIMALS), nan=2 * np.nanmax(np.abs(blocks), initial=1))


def _tested(blocks: Floats, solvers: list[str]) -> list[pd.DataFrame]:
    """The ranks, the tests and the pairs, each with what it is about as its index."""
    of_all = {"friedman": friedman(blocks), "quade": quade(blocks)}
    ranks = pd.DataFrame({name: test.ranks for name, test in of_all.items()}, pd.Index(solvers, name="solver"))
    rows = [(name, test.statistic, test.p_value) for name, test in of_all.items()]
    tests = pd.DataFrame(rows, columns=["test", "statistic", "p_value"]).set_index("test")
    return [ranks, tests, _pairs(blocks, solvers)]


def _pairs(blocks: Floats, solvers: list[str]) -> pd.DataFrame:
    rows = []
    for (first, name), (second, other) in combinations(enumerate(solvers), 2):
        lead = (blocks[:, second] - blocks[:, first]).round(TIE_DECIMALS)
        rows.append((name, other, (lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum(), *wilcoxon(lead)))
    pairs = pd.DataFrame(rows, columns=["solver", "other", "wins", "ties", "losses", "statistic", "p_value"])
    return pairs.assign(p_holm=holm(pairs["p_value"].to_numpy(float))).set_index(["solver", "other"])
