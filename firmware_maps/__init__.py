"""Register maps and serial words of T/R parts, as data."""
