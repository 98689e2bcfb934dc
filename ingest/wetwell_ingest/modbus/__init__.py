"""Polling controllers over Modbus, and writing commands to them."""
