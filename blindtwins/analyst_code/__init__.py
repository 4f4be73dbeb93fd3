"""Analysts' own cuts, metrics and methods: pinned by hash, run from those bytes, and checked."""
