"""A run's results as they are stored: the format, its writer, its reader and its migrations."""
