"""A site of generators and stores in today's PyPSA. That needs pandas 3, so this runs in its own environment.

Arguments: the unit table, the profile, and for a commitment the gap in percent. Prints JSON.
"""

import json
import logging
import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
import pypsa

LONG_AGO = 1000  # hours


def network(units: pd.DataFrame, profile: pd.DataFrame, commit: bool) -> pypsa.Network:
    n = pypsa.Network(snapshots=profile.index)
    n.add("Bus", "site")
    n.add("Load", "demand", bus="site", p_set=profile["demand_mw"])
    generators, stores = units[units.max_e_mwh.isna()].fillna(0), units[units.max_e_mwh.notna()]
    available = pd.DataFrame(
        {name: profile.get(f"unit.{name}.max_p_mw", mw) for name, mw in generators.p_max_mw.items()}
    )
    n.add(
        "Generator",
        generators.index,
        bus="site",
        p_nom=generators.p_max_mw,
        p_min_pu=generators.p_min_mw / generators.p_max_mw,
        p_max_pu=available / generators.p_max_mw,
        marginal_cost=generators.cost_c1,
        committable=(generators.p_min_mw > 0) & commit,
        stand_by_cost=generators.cost_c0,
        start_up_cost=generators.start_cost,
        min_up_time=generators.min_up_h.astype(int),
        min_down_time=generators.min_down_h.astype(int),
        up_time_before=LONG_AGO,
    )
    loss = stores.self_discharge_pct_per_h / 100
    n.add(
        "StorageUnit",
        stores.index,
        bus="site",
        p_nom=stores.p_max_mw,
        p_min_pu=stores.p_min_mw / stores.p_max_mw,
        max_hours=stores.max_e_mwh / stores.p_max_mw,
        efficiency_store=stores.charge_efficiency,
        efficiency_dispatch=stores.discharge_efficiency,
        standing_loss=loss,
        marginal_cost=stores.wear_cost,
        state_of_charge_initial=stores.max_e_mwh * stores.soc_percent / 100 * (1 - loss),  # PyPSA spares the first hour
    )
    return n


def solve(units: pd.DataFrame, profile: pd.DataFrame, gap_pct: float | None) -> float:
    n, stores = network(units, profile, commit=gap_pct is not None), units[units.max_e_mwh.notna()]

    def least_energy(n: pypsa.Network, snapshots: pd.Index) -> None:
        """A StorageUnit has no column for it, nor for a final level that may be passed."""
        least = np.tile(stores.min_e_mwh, (len(snapshots), 1))
        least[-1] = stores.max_e_mwh * stores.soc_percent / 100
        energy = n.model.variables["StorageUnit-state_of_charge"]
        n.model.add_constraints(energy >= energy.lower.transpose("snapshot", ...).copy(data=least), name="least energy")

    options = {"output_flag": False} | ({} if gap_pct is None else {"mip_rel_gap": gap_pct / 100})
    n.optimize(
        solver_name="highs",
        io_api="direct",
        solver_options=options,
        extra_functionality=least_energy,
        include_objective_constant=False,
    )
    always_on = 0.0 if gap_pct is not None else units.cost_c0.sum() * len(profile)
    return n.objective + always_on


def main(units_file: str, profile_file: str, gap_pct: str | None = None) -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    units, profile = pd.read_csv(units_file, index_col="unit").rename_axis(None), pd.read_csv(profile_file)
    gap = None if gap_pct is None else float(gap_pct)
    solve(units, profile[:24], gap)  # so that no import is timed
    started = time.process_time()
    cost = solve(units, profile, gap)
    seconds, peak_mb = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps({"cost": cost, "seconds": seconds, "peak_mb": peak_mb}))


if __name__ == "__main__":
    main(*sys.argv[1:])
