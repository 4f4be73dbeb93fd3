"""Doing the analysis's tasks: in the cache, on this machine or on a cluster."""
