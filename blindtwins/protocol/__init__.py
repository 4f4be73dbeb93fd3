"""Protocols: every analysis choice, validated, resolved and hashed."""
