"""Each module here offers a `router`, which is added to the app."""
