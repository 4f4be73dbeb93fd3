"""From tables to supernovae: units, frames, dust, the catalogue and the checks on them."""
