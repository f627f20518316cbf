"""A dispatch study on your own net: build it, attach the units, cap the emission, check the answer, write a report."""

# %% A ring of three 110 kV buses. For a saved net, use gc.load_network("net.json").
import pandapower as pp
import pandas as pd

import gridceed as gc

net = pp.create_empty_network()
north, east, town = pp.create_buses(net, 3, 110, name=["north", "east", "town"], min_vm_pu=0.95, max_vm_pu=1.05)
for start, end, km in ((north, east, 20), (east, town, 15), (north, town, 40)):
    pp.create_line(net, start, end, km, "243-AL1/39-ST1A 110.0")
pp.create_ext_grid(net, north, vm_pu=1.02)
pp.create_gen(net, east, p_mw=40, min_q_mvar=-30, max_q_mvar=40)
pp.create_gen(net, town, p_mw=10, min_q_mvar=-10, max_q_mvar=20)
pp.create_load(net, town, p_mw=150, q_mvar=40)

# %% The units' curves. A path to a .csv or .xlsx file does as well as a DataFrame.
units = pd.DataFrame(
    {
        "unit": ["import", "gas", "biomass"],
        "bus_name": ["north", "east", "town"],
        "p_min_mw": [0, 20, 0],
        "p_max_mw": [200, 120, 30],
        "cost_c1": [45, 60, 90],
        "cost_c2": [0.02, 0.05, 0.1],
        "em_c1": [0.8, 0.37, 0.03],
        "em_unit": "t",
    }
)
gc.attach_curves(net, units)

# %% The cheapest dispatch, and the cheapest that emits a quarter less.
cheapest = gc.dispatch(net)
cleaner = gc.dispatch(net, emission_cap=0.75 * cheapest.emission, bound=True)
print(cleaner)
print(f"It costs {cleaner.cost - cheapest.cost:.0f} $/h more, and its last tonne {cleaner.emission_price:.1f} $.")

# %% pandapower's own power flow confirms it.
check = gc.verify(net, cleaner)
assert check.ok
print(gc.write_report(cleaner, "study", check))

# %% Only now does the net get the setpoints.
gc.apply(net, cleaner)
pp.runpp(net)
print(net.res_line["loading_percent"])
