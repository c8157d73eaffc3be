"""Plots of plans, recoveries, fronts and sweeps. Each draws on `ax`, or on a new figure, and returns the Axes."""

from pp_restoration.report.plots import (
    crews,
    critical_elements,
    demand_response,
    dispatch,
    network,
    pareto,
    resilience,
    restoration_times,
    storage,
    voltage,
)

__all__ = [
    "crews",
    "critical_elements",
    "demand_response",
    "dispatch",
    "network",
    "pareto",
    "resilience",
    "restoration_times",
    "storage",
    "voltage",
]
