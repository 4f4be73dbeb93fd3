"""What the lines of one spectrum say, whatever its continuum: its phase, and its brightness."""
