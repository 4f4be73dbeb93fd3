"""Run the twin Type Ia supernova analysis blind."""
