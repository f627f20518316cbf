"""Profiles, and the times of their rows."""
