"""Whether a variable-frequency drive pays, and at what speed."""
