"""Writing files safely: all or nothing, under a lock, and as JSON with one canonical form."""
