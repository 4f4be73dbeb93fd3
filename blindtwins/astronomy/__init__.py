"""What astronomers agree on: a supernova as observed, dust laws, nights and AB magnitudes."""
