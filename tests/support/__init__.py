"""Small nets, random nets, and a judge of plans that shares no code with the package."""
