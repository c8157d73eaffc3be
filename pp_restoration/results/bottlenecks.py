"""The limits that keep load dark."""

import pandas as pd

_COLUMNS = {
    **{"table": object, "element": int, "name": object, "quantity": object, "limit": float, "value": float},
    **{"gain_mwh": float, "text": object},
}


def no_bottlenecks() -> pd.DataFrame:
    return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
