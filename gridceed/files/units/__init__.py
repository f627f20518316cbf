"""Unit tables."""
