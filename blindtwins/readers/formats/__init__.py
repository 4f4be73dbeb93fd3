"""One parser for each file format. Each gives tables, and decides nothing about the flux."""
