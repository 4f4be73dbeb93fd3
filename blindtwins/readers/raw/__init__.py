"""Spectra and catalogue entries as their files give them, with nothing converted yet."""
