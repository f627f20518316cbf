"""A committed day of RTS-GMLC, with its battery, DC link, spinning reserve and CO2, checked by `runpp` at every hour.

python examples/rts_gmlc.py FOLDER [DAY] [MODEL]

FOLDER holds the tables of github.com/GridMod/RTS-GMLC, in any subfolders. The solar thermal plant is left out.
"""

# %%
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

import gridceed as gc

T_PER_LB = 0.45359237e-3


def read(folder, name):
    return pd.read_csv(next(Path(folder).rglob(f"{name}.csv")))


# %% A thermal unit's curves follow from its fuel, in MMBTU. It gives as much reserve as it ramps in ten minutes.
def thermal(g):
    mw = g["PMax MW"] * g[[f"Output_pct_{k}" for k in range(4)]].to_numpy(float)
    mw[0] = g["PMin MW"]
    fuel = np.cumsum(np.diff(mw, prepend=0) * g[["HR_avg_0", "HR_incr_1", "HR_incr_2", "HR_incr_3"]] / 1000)
    price, co2, ramp = g["Fuel Price $/MMBTU"], g["Emissions CO2 Lbs/MMBTU"] * T_PER_LB, g["Ramp Rate MW/Min"]
    heat = {g[f"Start Time {state} Hr"]: g[f"Start Heat {state} MBTU"] for state in ("Warm", "Cold")}
    heat = {0: g["Start Heat Hot MBTU"]} | heat
    row = {"fuel_points": ";".join(f"{p}:{burnt}" for p, burnt in zip(mw, fuel, strict=True)), "fuel_price": price}
    row |= {"start_cost": ";".join(f"{hours}:{price * burnt}" for hours, burnt in heat.items()), "cost_c1": g["VOM"]}
    row |= {"em_co2_per_fuel": co2, "em_co2_start": co2 * g["Start Heat Warm MBTU"], "reserve_max_mw": 10 * ramp}
    row |= {"min_up_h": g["Min Up Time Hr"], "min_down_h": g["Min Down Time Hr"]}
    return row | {"ramp_up_mw_per_h": 60 * ramp, "ramp_down_mw_per_h": 60 * ramp}


# %% The net. The nuclear unit, which always runs, is the slack. Rooftop solar is no decision.
def network(folder):
    net, units = pp.create_empty_network("RTS-GMLC", f_hz=60, sn_mva=100), []
    buses = read(folder, "bus").set_index("Bus ID")
    for bus, b in buses.iterrows():
        pp.create_bus(net, b["BaseKV"], b["Bus Name"], bus, zone=b["Area"], min_vm_pu=0.95, max_vm_pu=1.05)
        if b["MW Load"]:
            pp.create_load(net, bus, b["MW Load"], b["MVAR Load"])
        if b["MVAR Shunt B"]:
            pp.create_shunt(net, bus, -b["MVAR Shunt B"])
    for _, b in read(folder, "branch").iterrows():
        ends, mva = b[["From Bus", "To Bus"]].tolist(), b["Cont Rating"]
        kv, after_outage = net.bus.vn_kv[ends].to_numpy(), {"max_loading_percent_nminus1": 100 * b["STE Rating"] / mva}
        if b["Tr Ratio"]:  # listed from the low side, where the tap is
            vkr, vk = b["R"] * mva, np.hypot(b["R"], b["X"]) * mva
            pp.create_transformer_from_parameters(
                net, *ends[::-1], mva, kv[1], kv[0] * b["Tr Ratio"], vkr, vk, 0, 0, **after_outage
            )
        else:
            ohm, ka = kv[0] ** 2 / 100, mva / kv[0] / 3**0.5
            nf = 1e9 * b["B"] / ohm / (2 * np.pi * 60)
            pp.create_line_from_parameters(net, *ends, 1, b["R"] * ohm, b["X"] * ohm, nf, ka, **after_outage)
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    vm = buses["V Mag"].clip(upper=1.05)
    for _, g in read(folder, "gen").query("`Unit Type` != 'CSP'").iterrows():
        name, bus, kind, most = g["GEN UID"], g["Bus ID"], g["Unit Type"], g["PMax MW"]
        own = {"name": name, "min_q_mvar": g["QMin MVAR"], "max_q_mvar": g["QMax MVAR"], "controllable": kind != "RTPV"}
        if kind == "STORAGE":
            mwh = 1000 * read(folder, "storage").groupby("GEN UID")["Max Volume GWh"].first()[name]
            own["charge_efficiency"] = own["discharge_efficiency"] = (g["Storage Roundtrip Efficiency"] / 100) ** 0.5
            battery = pp.create_storage(net, bus, 0, mwh, soc_percent=50, min_p_mw=-most, max_p_mw=most, **own)
            pp.create_poly_cost(net, battery, "storage", 0)
        elif kind in ("WIND", "PV", "RTPV"):
            pp.create_sgen(net, bus, 0, **own)
        else:
            pp.create_gen(net, bus, g["MW Inj"], vm[bus], slack=kind == "NUCLEAR", **own)
        if kind not in ("STORAGE", "RTPV"):
            curves = thermal(g) if g["Fuel Price $/MMBTU"] else {"cost_c1": 0, "em_co2_c1": 0, "reserve_max_mw": 0}
            units.append({"unit": name, "p_min_mw": g["PMin MW"], "p_max_mw": most, "em_co2_unit": "t/h", **curves})
    no_q = {f"{limit}_q_{end}_mvar": 0 for limit in ("min", "max") for end in ("from", "to")}
    for *ends, mw in read(folder, "dc_branch")[["From Bus", "To Bus", "MW Load"]].to_numpy():
        pp.create_poly_cost(net, pp.create_dcline(net, *ends, 0, 0, 0, *vm[ends], max_p_mw=mw, **no_q), "dcline", 0)
    gc.attach_curves(net, pd.DataFrame(units))
    return net


# %% The day: each area's load, the wind, sun and water that are available, and the three areas' reserve as one.
def profile(folder, net, day):
    def hourly(name):
        table = read(folder, f"DAY_AHEAD_{name}")
        hours = pd.to_datetime(table[["Year", "Month", "Day"]]) + pd.to_timedelta(table["Period"] - 1, "h")
        return table.set_index(hours).iloc[:, 4:].loc[day]

    area, demand = net.bus.zone[net.load.bus].to_numpy().astype(str), hourly("regional_Load")
    scale = demand[area].to_numpy() / net.load.p_mw.groupby(area).transform("sum").to_numpy()
    columns = {f"load.{k}.{c}": scale[:, k] * net.load[c][k] for k in net.load.index for c in ("p_mw", "q_mvar")}
    weather = pd.concat(map(hourly, ("wind", "pv", "rtpv")), axis=1)
    columns |= {f"sgen.{k}.p_mw": weather[name] for k, name in net.sgen.name.items()}
    columns |= {f"unit.{name}.max_p_mw": water for name, water in hourly("hydro").items()}
    columns["reserve_mw"] = sum(hourly(f"regional_Spin_Up_R{k}").iloc[:, 0] for k in (1, 2, 3))
    return pd.DataFrame(columns, demand.index)


# %%
if __name__ == "__main__":
    folder, day, model = sys.argv[1:] + [None, "2020-07-15", "opf"][len(sys.argv) - 1 :]
    net = network(folder)
    result = gc.schedule(net, profile(folder, net, day), model=model, commit=True)
    print(result)
