"""Plain data: a plan's figures, its tables and its switching order."""
