"""The part of `Study` that only looks: tables, results and the log.

Imports are made where they are used, so that `status` and `audit log` start quickly.
"""
