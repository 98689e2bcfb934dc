"""The shapes of JSON that carry readings: Wetwell's own, users' own topics, and other systems' uplinks."""
