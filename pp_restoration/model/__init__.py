"""The restoration MILP in Pyomo, one module per family of constraints."""
