"""Each module here offers a Typer `app`, which is merged into `wetwell`.

All of them load for every command, so each imports pandas, the store and the like inside its functions.
"""
