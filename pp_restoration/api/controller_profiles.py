"""Reads the profiles that a net's ConstControls would write."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_restoration.arrays import Ints
from pp_restoration.errors import Flaw, InputError
from pp_restoration.network.profiles import PROFILE_COLUMNS
from pp_restoration.writeback.writing import working_copy


def profiles_from_controllers(
    net: pandapowerNet, time_steps: Iterable[Any] | None = None
) -> dict[tuple[str, str], pd.DataFrame]:
    """Return what the net's `ConstControl`s write, as `profiles` for `restore`, `sweep` and the other studies.

    See docs/reference/input.md#profiles-from-controllers.

    Args:
        net: The net with its controllers. It is not changed.
        time_steps: As in `run_timeseries`: a range, a list, or a tuple of the first and last step. By default every
            step of the shortest data source.

    Raises:
        InputError: A data source lacks a step or column, or a controller changes what a plan holds fixed.
    """
    healthy = working_copy(net)
    steps = _steps(net, time_steps)
    profiles: dict[tuple[str, str], pd.DataFrame] = {}
    problems = []
    for index, control in _controls(net).items():
        table, column = control.element, control.variable
        try:
            frame = _values(control, _elements(healthy, control), steps)
        except (LookupError, ValueError, TypeError) as error:
            message = f"cannot read {table}.{column} for steps {steps[0]} to {steps[-1]}: {error!s:.200}"
            problems.append(Flaw(message, "controller", index, "data_source"))
            continue
        if column in PROFILE_COLUMNS.get(table, ()):
            both = pd.concat([profiles.get((table, column)), frame], axis=1)
            profiles[table, column] = both.loc[:, ~both.columns.duplicated(keep="last")]
            continue
        present = healthy[table].reindex(index=frame.columns, columns=[column])[column]
        message = f"is changed by controller {index}, but a plan holds this column fixed"
        problems += [Flaw(message, table, i, column) for i in frame.columns[frame.ne(present).any()]]
    if problems:
        raise InputError(problems)
    if ("load", "p_mw") in profiles:
        # A ConstControl on P leaves Q as it is, where `restore` would keep the power factor.
        given = profiles.get(("load", "q_mvar"))
        missing = profiles["load", "p_mw"].columns.difference([] if given is None else given.columns)
        if len(missing := missing.intersection(healthy.load.index)):
            profiles["load", "q_mvar"] = pd.concat([given, held(healthy.load.q_mvar[missing], steps)], axis=1)
    return profiles


def held(values: pd.Series, steps: list[Any]) -> pd.DataFrame:
    """A profile that keeps a column as it is."""
    return pd.DataFrame(np.tile(values, (len(steps), 1)), steps, values.index)


def known_steps(net: pandapowerNet) -> list[Any] | None:
    """The steps of the shortest data source, if there is any."""
    sources = [control.data_source for control in _controls(net).values()]
    spans = [s.df.index if isinstance(s, DFData) else range(s.get_time_steps_len()) for s in sources]
    return list(min(spans, key=len)) if spans else None


def _steps(net: pandapowerNet, given: Any) -> list[Any]:
    if given is None:
        given = known_steps(net)
        if given is None:
            raise InputError([Flaw("holds no ConstControl that is in service and has a data source", "controller")])
    elif isinstance(given, tuple) and len(given) == 2 and all(isinstance(end, Integral) for end in given):
        given = range(given[0], given[1] + 1)
    steps = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if not steps:
        raise InputError([Flaw(f"must list one or more steps, not {given!r}", "time_steps")])
    return steps


def _controls(net: pandapowerNet) -> dict[int, ConstControl]:
    """Those that write data into a table, in the order in which they run, so that the last one wins."""
    rows = net.controller[net.controller.in_service.astype(bool)]
    ranked = sorted(rows.itertuples(), key=lambda row: (np.max(row.level), row.order))
    return {
        row.Index: row.object
        for row in ranked
        if isinstance(row.object, ConstControl)
        and row.object.data_source is not None
        and getattr(row.object, "write_flag", None) != "object"
    }


def _elements(net: pandapowerNet, control: ConstControl) -> Ints:
    """The labels that a controller writes to. pandapower passes `element_index` to `loc`, so it may be a mask."""
    given = control.element_index
    if isinstance(given, slice) or np.asarray(given).dtype == bool:
        return net[control.element].loc[given].index.to_numpy()
    return np.atleast_1d(given)


def _values(control: ConstControl, elements: Ints, steps: list[Any]) -> pd.DataFrame:
    source = control.data_source
    # Plain numbers are read for all steps at once; a year has 35,136.
    if type(source) is DFData and all(dtype.kind in "fiu" for dtype in source.df.dtypes):
        values = source.df.loc[steps, control.profile_name].to_numpy() * control.scale_factor
    else:
        values = np.array([source.get_time_step_value(t, control.profile_name, control.scale_factor) for t in steps])
    return pd.DataFrame(np.broadcast_to(values.reshape(len(steps), -1), (len(steps), len(elements))), steps, elements)
