"""Photometry: its SALT fit, and spectra matched to it."""
