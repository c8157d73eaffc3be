"""A plan's way into a net and out again, and its replay in pandapower."""
