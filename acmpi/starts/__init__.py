"""Fill a run's first level, and say what identifies a start."""
