"""A day with wind, sun, a battery and spinning reserve: what is the battery worth?

The day's figures are gridceed's own. rts_gmlc.py does the like on published data.
"""

# %% The built-in day carries its profile, which has the columns that a file of your own would.
import gridceed as gc

net = gc.load_network("ieee30_day")
profile = net["gridceed_profile"].assign(reserve_mw=lambda day: 0.1 * day["demand_mw"])
print(profile.head())

# %% Every step is checked by runpp.
day = gc.schedule(net, profile)
assert day.ok
print(day.storage.round(1))
print(gc.write_report(day, "day"))

# %% The same day without the battery.
net.storage["in_service"] = False
without = gc.schedule(net, profile, verify=False)
saved_mwh = without.curtailed_mwh - day.curtailed_mwh
print(f"The battery saves {without.cost - day.cost:.2f} $, and {saved_mwh:.1f} MWh of wind from curtailment.")
assert day.cost < without.cost
