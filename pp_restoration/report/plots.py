"""Every plot, under its public name."""

from pp_restoration.report.comparisons import critical_elements, pareto
from pp_restoration.report.network import network
from pp_restoration.report.schedules import demand_response, dispatch, storage
from pp_restoration.report.voltage import voltage

__all__ = ["critical_elements", "demand_response", "dispatch", "network", "pareto", "storage", "voltage"]
