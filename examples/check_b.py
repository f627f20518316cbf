"""Test B-coefficients against AC power flow: a published B, and one that is fitted to the net."""

# %%
import gridceed as gc

net = gc.load_network("ieee30")

# %% The published B was not made for this placement of the units. For your own, use gc.read_b("b.csv").
published = gc.load_case("ieee30_6unit").b
print(gc.validate_b(net, published).verdict)

# %% A fit over the demands that you expect.
fitted = gc.derive_b(net, demand_band=(200, 320))
found = gc.validate_b(net, fitted)
print(found.verdict)
print(found.by_load)
gc.write_b(fitted, "b.csv")

# %% What each does to a dispatch: the slack has to make up for the formula's error.
for name, b in {"published": published, "fitted": fitted}.items():
    check = gc.verify(net, gc.dispatch(net, b=b))
    print(f"With the {name} B, the slack is {check.slack_error_mw:.4f} MW off its plan.")
assert check.slack_error_mw < 0.05
