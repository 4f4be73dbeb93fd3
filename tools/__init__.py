"""Code that makes parts of the package and its manual. The product never calls it."""
