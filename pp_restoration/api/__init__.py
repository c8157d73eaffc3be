"""What users call: `restore`, the studies built on it, and the results with their methods."""
