"""Problems, objectives, schedules and results. Nothing here imports a layer above it."""
