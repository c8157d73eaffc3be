"""Profiles, scenarios and their sampling."""
