"""Switch search, dispatch and AC correction."""
