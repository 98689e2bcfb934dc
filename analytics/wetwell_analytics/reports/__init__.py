"""The quarterly reports: their figures, their layout and their files."""
