"""A net's outages: what its tables say of them, the same on a Network, and what pandapower finds after each."""
