"""What all formats share: tables, column names, units, values, and notes on what went wrong."""
