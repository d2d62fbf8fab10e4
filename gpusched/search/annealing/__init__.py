"""Methods whose chains walk at a temperature."""
