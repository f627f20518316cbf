"""Programs that reproduce the papers, check B against AC, and benchmark beside peers. See `python -m validation`."""
