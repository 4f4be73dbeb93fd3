"""Figures, tables and the HTML page, from the fits and results given. It cannot reach a study."""
