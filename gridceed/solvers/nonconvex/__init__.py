"""From the relaxed optimum to a plan that keeps integers, zones, directions and the true curves."""
