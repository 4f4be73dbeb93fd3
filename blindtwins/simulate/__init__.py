"""Simulated surveys, with the truth that went into them."""

from blindtwins.simulate.fits import simulate_fits
from blindtwins.simulate.observe import simulate_survey
from blindtwins.simulate.parameters import SurveyParameters
from blindtwins.simulate.survey import Survey

__all__ = ["Survey", "SurveyParameters", "simulate_fits", "simulate_survey"]
