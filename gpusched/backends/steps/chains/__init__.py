"""The steps of chains that walk at a temperature."""
