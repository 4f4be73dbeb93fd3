"""From raw spectra and settled values to flux per Å, supernovae and a checked data set."""
