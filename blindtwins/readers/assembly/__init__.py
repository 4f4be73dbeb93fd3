"""From raw spectra and settled answers to flux per Å, supernovae and a checked data set."""
