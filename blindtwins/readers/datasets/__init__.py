"""One reader for each layout of a data set: which files belong to which supernova."""
