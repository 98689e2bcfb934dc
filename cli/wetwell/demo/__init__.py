"""The demo: the whole service, with a simulated fleet that sends to it."""
