"""Plans and results before the judge, and before `runpp`."""
