"""How alike two supernovae are: the χ² fit, its weights, one direction, then every pair."""
