"""Prepare, select, interpolate and pair: pure functions that see normalised flux only."""
