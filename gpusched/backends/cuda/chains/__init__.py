"""Chains on the device."""
