"""The physics of pumps and pipes, as pure functions. Each takes numbers or arrays and gives an array."""
