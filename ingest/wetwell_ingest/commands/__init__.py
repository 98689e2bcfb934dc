"""Remote commands: checking them, delivering them, and confirming what they did."""
