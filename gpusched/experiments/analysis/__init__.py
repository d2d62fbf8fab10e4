"""Comparisons, statistics and calibration."""
