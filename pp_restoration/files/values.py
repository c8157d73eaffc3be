"""Tables, arrays and plain values as strict JSON, without loss. docs/reference/formats.md describes the encoding.

pandas and pandapower round floats and turn infinity into NaN, and pandapower imports the classes that a file names.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def encode(value: Any) -> Any:
    """Return what `json.dumps` takes. An object of an unknown class becomes its text."""
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return {"$time": str(value)}
    if isinstance(value, np.bool_ | np.integer | np.floating):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$float": str(value)}
    if value is None or isinstance(value, bool | int | str):
        return value
    if value is pd.NA:
        return {"$missing": None}
    if isinstance(value, list | tuple):
        items = [encode(item) for item in value]
        return items if isinstance(value, list) else {"$tuple": items}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: encode(item) for key, item in value.items()}
        return {"$dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"$array": {"shape": list(value.shape), **_encode_column(value.ravel())}}
    if isinstance(value, pd.DataFrame):
        labels = {name: _encode_labels(getattr(value, name)) for name in ("index", "columns")}
        return {"$table": {**labels, "data": [_encode_column(column.array) for _, column in value.items()]}}
    return str(value)


def decode(found: dict[str, Any]) -> Any:
    """The `object_hook` for `json.loads`."""
    tag = next(iter(found), "")
    return _DECODERS[tag](found[tag]) if tag.startswith("$") else found


def _encode_labels(labels: pd.Index) -> dict[str, Any]:
    flat = labels.to_flat_index()
    return {"name": encode(flat.name), **_encode_column(flat.array)}


def _encode_column(values: Any) -> dict[str, Any]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {
            "dtype": "category",
            "categories": _encode_column(values.categories.array),
            "ordered": bool(values.ordered),
            "values": values.codes.tolist(),
        }
    if (
        isinstance(values.dtype, pd.DatetimeTZDtype)
        and not str(values.dtype.tz).replace("_", "").replace("/", "").isalpha()
    ):
        values = values.tz_convert("UTC")  # pandas cannot read back the name of every other kind of zone.
    if isinstance(values, pd.arrays.NumpyExtensionArray) and not isinstance(values.dtype, pd.StringDtype):
        values = np.asarray(values)
    is_plain = isinstance(values, np.ndarray) and values.dtype.kind in "biuf" and np.isfinite(values).all()
    return {"dtype": str(values.dtype), "values": values.tolist() if is_plain else [encode(cell) for cell in values]}


def _decode_column(column: dict[str, Any]) -> Any:
    if column["dtype"] == "category":
        return pd.Categorical.from_codes(column["values"], _decode_column(column["categories"]), column["ordered"])
    dtype = pd.api.types.pandas_dtype(column["dtype"])
    if dtype == np.dtype(object):
        # np.array would make a second axis of cells that are lists.
        return np.fromiter(column["values"], object)
    if isinstance(dtype, np.dtype) and dtype.kind not in "mM":
        return np.array(column["values"], dtype)
    return pd.array(column["values"], dtype)


def _decode_table(table: dict[str, Any]) -> pd.DataFrame:
    def labels(axis: str) -> pd.Index:
        values = _decode_column(table[axis])
        return pd.Index(values, values.dtype, name=table[axis]["name"], tupleize_cols=False)

    columns = [_decode_column(column) for column in table["data"]]
    # The dtype is spelt out, or pandas would guess a new one for objects.
    data = {at: pd.Series(cells, dtype=object) if cells.dtype == object else cells for at, cells in enumerate(columns)}
    index = labels("index")
    return pd.DataFrame(data, pd.RangeIndex(len(index))).set_axis(index).set_axis(labels("columns"), axis=1)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "$float": float,
    "$time": pd.Timestamp,
    "$missing": lambda _: pd.NA,
    "$tuple": tuple,
    "$dict": dict,
    "$array": lambda array: np.asarray(_decode_column(array)).reshape(array["shape"]),
    "$table": _decode_table,
}
