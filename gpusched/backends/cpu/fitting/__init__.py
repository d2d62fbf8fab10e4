"""The fitting beam, and its guides for single and for parallel machines."""
