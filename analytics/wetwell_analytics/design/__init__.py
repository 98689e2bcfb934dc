"""Stations against the rules of the pump handbooks and EN 12056."""
