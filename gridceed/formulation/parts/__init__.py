"""Each part adds its own variables and rows to a formulation, if the horizon has anything for it."""

from gridceed.formulation.parts.caps import add_caps
from gridceed.formulation.parts.commitment import add_capacity_cut, add_commitment
from gridceed.formulation.parts.dc_lines import add_dc_lines
from gridceed.formulation.parts.extension import add_extension
from gridceed.formulation.parts.limits import add_limits
from gridceed.formulation.parts.lost_load import add_lost_load
from gridceed.formulation.parts.objective import add_objective
from gridceed.formulation.parts.positions import add_positions
from gridceed.formulation.parts.ramps import add_ramps
from gridceed.formulation.parts.reactive import add_capability_curves, add_power_factors, add_reactive_costs
from gridceed.formulation.parts.reserve import add_reserve
from gridceed.formulation.parts.security import add_security
from gridceed.formulation.parts.shared_slack import add_shared_slack
from gridceed.formulation.parts.storage import add_storage

# Commitment comes first, since it changes what the outputs may be. A new part goes at the end.
# When no dispatch exists, the later of two limits is blamed first.
PARTS = (
    add_commitment,
    add_dc_lines,
    add_power_factors,
    add_capability_curves,
    add_reactive_costs,
    add_shared_slack,
    add_storage,
    add_ramps,
    add_security,
    add_positions,
    add_lost_load,
)

# These follow, since they sum up what the others offer: limits on reach, injections, emission and cost.
SUMMING_PARTS = (add_reserve, add_capacity_cut, add_limits, add_extension, add_caps, add_objective)
