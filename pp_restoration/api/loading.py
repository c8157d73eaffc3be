"""Opens what `save` wrote."""

from dataclasses import replace

from pp_restoration.api.pareto import ParetoFront
from pp_restoration.api.plan import Plan
from pp_restoration.api.recovery import Recovery
from pp_restoration.files.saved import read_saved
from pp_restoration.files.text import FilePath
from pp_restoration.results.plan import PlanData
from pp_restoration.results.recovery import RecoveryData


def load(path: FilePath) -> Plan | ParetoFront | Recovery:
    """Return the plan, front or recovery that `save` wrote.

    It unpickles nothing, and imports no module that the file names. See docs/reference/formats.md.

    Args:
        path: The saved file.

    Raises:
        InputError: The file is damaged, was edited, or has a newer format.
    """
    data = read_saved(path)
    if isinstance(data, PlanData):
        return Plan(**vars(data))
    if isinstance(data, RecoveryData):
        return Recovery(**vars(data))
    return ParetoFront(**vars(replace(data, plans=[Plan(**vars(plan)) for plan in data.plans])))
