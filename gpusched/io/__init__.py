"""Files in and out. Import the module you need: this package loads nothing itself."""
