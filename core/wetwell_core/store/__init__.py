"""All of Wetwell's SQL, one module a topic. Functions take a connection, and the caller commits."""
