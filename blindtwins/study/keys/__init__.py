"""Key files, the holders of a study, and their approvals."""
