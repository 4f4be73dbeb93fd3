"""Gathering the report's sections and figures from a run's view."""
