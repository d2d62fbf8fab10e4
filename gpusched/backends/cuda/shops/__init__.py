"""Each kind of shop's tables and transition on the device."""
