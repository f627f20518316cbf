"""Feed setpoints into pandapower's time series: planned ahead, or dispatched as it runs."""

# %%
import numpy as np
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridceed as gc

town_mw = pd.DataFrame({"load.3.p_mw": [70.0, 85.0, 100.0, 90.0]})

# %% Planned ahead. `apply` adds ordinary ConstControls, so the net replays without gridceed.
net = gc.load_network("ieee30")
plan = gc.schedule(net, town_mw, step_hours=1)
gc.apply(net, plan)
writer = OutputWriter(net, log_variables=[("res_bus", "vm_pu")])
run_timeseries(net, town_mw.index, verbose=False)
print(writer.output["res_bus.vm_pu"].min(axis=1))

# %% As it runs. The controller dispatches after your own controllers have set the loads.
net = gc.load_network("ieee30")
ConstControl(net, "load", "p_mw", 3, "load.3.p_mw", DFData(town_mw))
gc.DispatchController(net)
writer = OutputWriter(net, log_variables=[("dispatch", "cost"), ("dispatch", "price")])
run_timeseries(net, town_mw.index, verbose=False)
print(writer.output["dispatch.price"])

# %% Nothing ties these steps together, so both ways cost the same.
assert np.allclose(writer.output["dispatch.cost"][0], plan.steps["cost"])
