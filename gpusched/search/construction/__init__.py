"""Methods that build one schedule."""
