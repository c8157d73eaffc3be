"""Linear and AC power flows over many snapshots at once, with their sensitivities."""
