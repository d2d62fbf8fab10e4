"""The steps of genetic algorithms and swarms."""
