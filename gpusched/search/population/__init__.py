"""Genetic algorithms and particle swarms."""
