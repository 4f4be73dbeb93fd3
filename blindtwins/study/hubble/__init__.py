"""From a run's supernovae to its Hubble diagram, on normalised flux."""
