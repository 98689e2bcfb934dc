"""The fleet description: what a utility says about its stations."""
