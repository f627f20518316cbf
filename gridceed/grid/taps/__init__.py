"""A net's tap changers and shunts: what it states of them, their voltage controllers, and what each position does."""
