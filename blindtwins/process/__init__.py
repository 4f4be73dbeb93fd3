"""This process: which code it runs, and where and when it may import it."""
