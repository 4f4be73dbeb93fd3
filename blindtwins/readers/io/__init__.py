"""Bytes from folders, archives and pickles, read within limits and never unpacked to disk."""
