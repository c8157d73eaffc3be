"""Stage 2 of the paper's flowchart: the area cut off, what may be decided in it, and what that is worth."""
