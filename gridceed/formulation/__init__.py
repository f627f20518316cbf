"""The problem, stated once: named variables, linear rows and curves, which parts and a network model add."""
