"""REST routes, sign-in and the web console. Internal to Wetwell."""
