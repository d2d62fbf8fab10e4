"""The steps of constructions and local searches."""
