"""SALT2.4 and SALT3: their model files, and fits to synthetic photometry and to whole spectra."""

from blindtwins.analysis.salt2.files import model_hash
from blindtwins.analysis.salt2.fit import Salt2Fit, fit_salt2, fit_salt2_spectra, spectral_tables

__all__ = ["Salt2Fit", "fit_salt2", "fit_salt2_spectra", "model_hash", "spectral_tables"]
