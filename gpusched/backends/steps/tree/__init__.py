"""Steps of the searches over partial orders."""
