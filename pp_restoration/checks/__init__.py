"""Judges a written plan. Each check returns its findings."""
