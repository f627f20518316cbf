"""The units: their columns, curves and rules of commitment, and the table that they come from."""
