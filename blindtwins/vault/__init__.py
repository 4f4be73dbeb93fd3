"""Keys, envelopes and the store: everything that keeps brightness sealed."""
