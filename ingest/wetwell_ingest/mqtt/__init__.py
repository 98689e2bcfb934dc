"""The connection to the broker, and what its topics mean."""
