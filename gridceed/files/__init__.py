"""Users' tables in and out, and the catalogue of built-in systems."""
