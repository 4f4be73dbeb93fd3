"""Figures, tables and the HTML page, made from plain data. Nothing here can reach a study."""
