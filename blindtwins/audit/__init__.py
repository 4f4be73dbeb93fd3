"""The signed, hash-chained log, and the state of a study that follows from it."""
