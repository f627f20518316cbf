"""The circuit at each step of a profile that takes branches out, rates them, or sets taps and shunts."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed
from gridceed.model.network.changers import at_positions
from gridceed.model.network.circuit import Circuit, Ratings
from gridceed.model.network.network import Network
from gridceed.model.network.outages import Outages
from gridceed.model.network.topology import outages_on, without_branches
from gridceed.model.time.profile import RATING_COLUMNS, Columns

KEPT_CIRCUITS = 256  # more than a window has steps, as a rule


class _Wired(NamedTuple):
    circuit: Circuit
    outages: Outages | None


@dataclass(frozen=True, eq=False)
class Wiring:
    """`base` has every branch that any step has. Steps that are in the same state share one circuit."""

    base: Network
    state: Ints  # by step
    switched: Ints  # the branches that the profile takes out
    is_out: Bools  # state × those
    positions: Floats  # state × the base's profiled changers
    ratings: Columns  # with a row for each state

    @classmethod
    def of(cls, base: Network, columns: Columns) -> "Wiring":
        by_step = np.hstack([frame.to_numpy(dtype=float) for frame in columns.values()])
        _, first, state = np.unique(by_step, axis=0, return_index=True, return_inverse=True)
        by_state = {key: frame.iloc[first] for key, frame in columns.items()}
        flags = {
            branch: frame[element].to_numpy() == 0
            for (et, column), frame in by_state.items()
            for element in (frame.columns if column == "in_service" else ())
            for branch in _branches(base.circuit, et, element)
        }
        places = [changer.place for changer in base.profiled_changers]
        positions = [by_state[et, column][element] for et, element, column in places]
        ratings = {key: frame for key, frame in by_state.items() if key[1] in RATING_COLUMNS}
        for (et, column), frame in ratings.items():
            _refuse_unrated(base.circuit, et, column, frame.columns)
        return cls(
            base=base,
            state=state.ravel(),
            switched=np.array(list(flags), np.int64),
            is_out=np.array(list(flags.values()), bool).reshape(-1, len(first)).T,
            positions=np.array(positions, float).reshape(-1, len(first)).T,
            ratings=ratings,
        )

    def rewired(self, network: Network, step: int) -> Network:
        """`network` has that step's loading. It has no outages where a study is solved without them."""
        circuit, outages = _wired(self, int(self.state[step]))
        return replace(network.on_circuit(circuit), outages=network.outages and outages)

    def supplied_nodes(self) -> Bools:
        """step × node"""
        patterns, pattern = np.unique(self.is_out, axis=0, return_inverse=True)
        supplied = [_switched(self, is_out.tobytes()).circuit.is_supplied for is_out in patterns]
        return np.array(supplied)[pattern.ravel()[self.state]]


@lru_cache(maxsize=KEPT_CIRCUITS)
def _wired(wiring: Wiring, state: int) -> _Wired:
    circuit, outages = _switched(wiring, wiring.is_out[state].tobytes())
    if changers := wiring.base.profiled_changers:
        circuit = at_positions(circuit, changers, wiring.positions[state])
    circuit = replace(circuit, ratings=_rated(wiring, state, circuit, circuit.ratings, per_normal_limit=1.0))
    if outages is not None:
        outages = replace(outages, ratings=_rated(wiring, state, circuit, outages.ratings, outages.per_normal_limit))
    return _Wired(circuit, outages)


@lru_cache(maxsize=KEPT_CIRCUITS)
def _switched(wiring: Wiring, flags: bytes) -> _Wired:
    base, out = wiring.base, wiring.switched[np.frombuffer(flags, bool)]
    if not len(out):
        return _Wired(base.circuit, base.outages)
    circuit = without_branches(base.circuit, np.isin(np.arange(len(base.circuit.shift)), out), base.slack_node)
    return _Wired(circuit, base.outages and outages_on(circuit, base.outages, base.node_of_slack))


def _rated(wiring: Wiring, state: int, circuit: Circuit, ratings: Ratings, per_normal_limit: Floats | float) -> Ratings:
    """A limit of 0 is none, as in the net. A branch that is out has none either."""
    allowed, share = ratings.allowed, np.ones(len(ratings.end))
    for (et, column), frame in wiring.ratings.items():
        position = np.where(ratings.et == et, frame.columns.get_indexer(ratings.element), -1)
        stated = np.append(frame.to_numpy()[state], np.nan)[position]
        if column == "max_i_ka":  # the base has the greatest
            share = np.where(position >= 0, stated / frame.to_numpy().max(axis=0)[position], share)
        else:
            limit = np.where(stated == 0, np.inf, stated) * per_normal_limit
            allowed = np.where(np.isnan(limit), allowed, limit)
    allowed = np.where(np.tile(circuit.is_live, 2)[ratings.end], allowed, np.inf)
    return replace(ratings, allowed=allowed, full=ratings.full * share, full_mw=ratings.full_mw * share)


def _branches(circuit: Circuit, et: str, element: int) -> list[int]:
    """None where no step supplies it. A trafo3w has two more, which leave its star point."""
    first = circuit.branch_of[et, element]
    if first < 0:
        return []
    return [first, *np.flatnonzero((circuit.ends[0] == circuit.ends[1, first]) & (et == "trafo3w")).tolist()]


def _refuse_unrated(circuit: Circuit, et: str, column: str, elements: pd.Index) -> None:
    rated = circuit.ratings.element[circuit.ratings.et == et]
    if unrated := [element for element in elements.difference(rated) if circuit.branch_of[et, element] >= 0]:
        lacking = "max_loading_percent" if column == "max_i_ka" else "max_i_ka" if et == "line" else "sn_mva"
        raise InputError(f"The profile gives a {column} to {et} {listed(unrated)}, which has no {lacking} in the net.")
