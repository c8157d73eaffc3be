"""Read a pandapower net."""

import json
import math
import re
from numbers import Real
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.toolbox import pp_elements

from pp_restoration.errors import Flaw, InputError
from pp_restoration.files.text import FilePath, decode, is_workbook, read_bytes, refusal


def read_net(path: FilePath) -> pp.pandapowerNet:
    """Return the net that `pp.to_json` or `pp.to_excel` saved, converted if an older pandapower did."""
    data = read_bytes(path)
    if Path(path).suffix.lower() in (".p", ".pkl", ".pickle") or data.startswith(b"\x80"):
        raise refusal(path, "is a pickle, which can run any code; save the net with pp.to_json or pp.to_excel")
    text = None if is_workbook(data) else decode(path, data)[0]
    try:
        net = pp.from_excel(str(path)) if text is None else _from_json(text)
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
    return net


def _release(version: object) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", str(version))[:2]]


def _from_json(text: str) -> object:
    net = pp.from_json_string(text)
    if isinstance(net, pp.pandapowerNet):
        pp.convert_format(net)
    return net
