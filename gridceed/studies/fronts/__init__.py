"""The points of a front, and its indicators."""
