"""Gaussian process interpolation of a supernova's spectra in phase."""

from blindtwins.analysis.gp.fit import fit_gp
from blindtwins.analysis.gp.learning import learn
from blindtwins.analysis.gp.result import FitError, GPFit
from blindtwins.analysis.gp.template import Template, load_template

__all__ = ["FitError", "GPFit", "Template", "fit_gp", "learn", "load_template"]
