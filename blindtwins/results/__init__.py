"""Statistics of opened or made-up magnitudes: pure functions of arrays."""
