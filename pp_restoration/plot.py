"""Plots of plans, fronts and sweeps. Each draws on `ax`, or on a new pyplot figure, and returns the Axes."""

from pp_restoration.report.plots import critical_elements, demand_response, dispatch, network, pareto, storage, voltage

__all__ = ["critical_elements", "demand_response", "dispatch", "network", "pareto", "storage", "voltage"]
