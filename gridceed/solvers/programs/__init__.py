"""A whole formulation as a linear or mixed-integer program for HiGHS, or a smooth one for Ipopt."""
