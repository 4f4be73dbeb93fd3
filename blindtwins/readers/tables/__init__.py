"""What all formats share: the table, and its column names, units, values and metadata."""
