"""Tables and verdicts. Nothing here writes."""
