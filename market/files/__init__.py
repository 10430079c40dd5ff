"""Order books from users' files."""
