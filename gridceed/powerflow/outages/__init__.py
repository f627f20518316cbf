"""The network after each of its outages: what is cut off, which limits are watched, and the DC and AC flows."""
