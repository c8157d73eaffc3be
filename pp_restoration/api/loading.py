"""Opens what `save` wrote."""

from dataclasses import replace

from pp_restoration.api._old_pickles import register_old_modules
from pp_restoration.api.pareto import ParetoFront
from pp_restoration.api.plan import Plan
from pp_restoration.api.recovery import Recovery
from pp_restoration.files.saved import read_saved
from pp_restoration.files.text import FilePath
from pp_restoration.results.plan import PlanData
from pp_restoration.results.recovery import RecoveryData

register_old_modules()


def load(path: FilePath) -> Plan | ParetoFront | Recovery:
    """Return what `save` wrote. No code in the file is run, and no module that it names."""
    data = read_saved(path)
    if isinstance(data, PlanData):
        return Plan(**vars(data))
    if isinstance(data, RecoveryData):
        return Recovery(**vars(data))
    return ParetoFront(**vars(replace(data, plans=[Plan(**vars(plan)) for plan in data.plans])))
