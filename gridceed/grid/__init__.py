"""The only code that imports pandapower."""
