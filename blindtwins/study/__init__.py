"""The only code that joins readers, vault, analysis, results and audit."""
