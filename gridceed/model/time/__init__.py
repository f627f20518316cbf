"""Time: a profile, the system at each of its steps, and the state before the first."""
