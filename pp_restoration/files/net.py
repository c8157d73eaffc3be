"""Read a pandapower net."""

import json
import math
import re
import warnings
from numbers import Real
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.io_utils import PPJSONDecoder, from_dict_of_dfs
from pandapower.toolbox import pp_elements

from pp_restoration.errors import Flaw, InputError, RestorationWarning
from pp_restoration.files.text import FilePath, decode, is_workbook, read_bytes, refusal

_UNKNOWN_CLASS = ".* not found.* Returning object as is"


def read_net(path: FilePath) -> pp.pandapowerNet:
    """Return the net that `pp.to_json` or `pp.to_excel` saved, converted if an older pandapower did.

    pandapower imports the Python modules that a net file names, so read only nets from sources that you trust.

    Args:
        path: A JSON file or an `.xlsx` workbook. Pickles are refused.
    """
    data = read_bytes(path)
    if Path(path).suffix.lower() in (".p", ".pkl", ".pickle") or data.startswith(b"\x80"):
        raise refusal(path, "is a pickle, which can run any code; save the net with pp.to_json or pp.to_excel")
    text = None if is_workbook(data) else decode(path, data)[0]
    try:
        net = _from_excel(path) if text is None else _from_json(text)
    except json.JSONDecodeError as error:
        raise refusal(path, f"is not valid JSON: {error}") from error
    except Exception as error:  # pandapower lets through whatever its converters meet in a damaged file.
        raise refusal(path, f"cannot be read as a pandapower net ({type(error).__name__}: {error})") from error
    if not isinstance(net, pp.pandapowerNet):
        raise refusal(path, "holds no pandapower net")
    if _release(net.get("format_version")) > _release(pp.__format_version__):
        raise refusal(path, f"has format {net.format_version}, which needs a newer pandapower")
    # pandapower hands back a table that it cannot decode as a plain dict.
    tables = [name for name in sorted(pp_elements()) if name in net]
    faults = [f"the table {name!r} is damaged" for name in tables if not isinstance(net[name], pd.DataFrame)]
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(net.get(name), Real) and 0 < net[name] < math.inf):
            faults.append(f"{name} must be a positive number, not {net.get(name)!r}")
    if faults:
        raise InputError(Flaw(fault, str(path)) for fault in faults)
    if not len(net.get("bus", ())):
        raise refusal(path, "holds no pandapower net with buses")
    _drop_foreign_controllers(path, net)
    return net


def _drop_foreign_controllers(path: FilePath, net: pp.pandapowerNet) -> None:
    """A controller whose class is not installed arrives as a dict, on which pandapower's control loop would crash."""
    controllers = net.get("controller")
    if not isinstance(controllers, pd.DataFrame) or "object" not in controllers:
        return
    foreign = [isinstance(controller, dict) for controller in controllers["object"]]
    if any(foreign):
        names = ", ".join(map(str, controllers.index[foreign]))
        message = f"{path}: left out controller {names}, whose class is not installed or whose text is cut short."
        message += " Plans do not run controllers."
        warnings.warn(message, RestorationWarning, stacklevel=3)
        net["controller"] = controllers.drop(controllers.index[foreign])


def _release(version: object) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", str(version))[:2]]


def _from_json(text: str) -> object:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _UNKNOWN_CLASS)
        net = pp.from_json_string(text, ignore_unknown_objects=True)
    if isinstance(net, pp.pandapowerNet):
        pp.convert_format(net)
    return net


def _from_excel(path: FilePath) -> object:
    """`pp.from_excel` cannot skip unknown classes, so a workbook with controllers is put together here."""
    with pd.ExcelFile(path, engine="openpyxl") as workbook:
        has_controllers = "controller" in workbook.sheet_names and len(workbook.parse("controller"))
        sheets = workbook.parse(None, index_col=0) if has_controllers else None
    if sheets is None:
        return pp.from_excel(str(path))
    stored = sheets["controller"].pop("object")
    sheets["controller"].insert(0, "object", "null")
    net = from_dict_of_dfs(sheets)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _UNKNOWN_CLASS)
        net.controller["object"] = stored.map(_controller)
    pp.convert_format(net)
    return net


def _controller(text: str) -> object:
    try:
        return json.loads(text, cls=PPJSONDecoder, ignore_unknown_objects=True)
    except json.JSONDecodeError:  # `pp.to_excel` cuts off what does not fit into a cell.
        return {}
