"""What changes a study, one module for each command, and the rehearsal before a freeze."""
