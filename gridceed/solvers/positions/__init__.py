"""Whole positions of taps and shunts: searched for on the AC network, and moved no more than pays in `dc`."""
