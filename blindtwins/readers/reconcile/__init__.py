"""Choose among what the catalogue, the headers and the options say. No flux is looked at."""
