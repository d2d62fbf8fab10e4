"""Dask workers, and the parts of an island search."""
