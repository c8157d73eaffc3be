"""Plots of plans, recoveries and studies. Each function returns the matplotlib axes that it has drawn on."""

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
