"""From raw spectra and reconciled values to flux per Å, supernovae and a checked data set."""
