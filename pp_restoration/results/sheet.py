"""The switching sheet: a row for each act, in the words that an operator reads."""

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.results.places import Places

_COLUMNS = {
    **{"action": object, "table": object, "element": int, "name": object, "bus": int, "place": object, "text": object},
    **{"order": int, "restored_mw": float, "interrupted": object, "ac_ok": bool},
}


def switching_sheet(net: pandapowerNet, switching: pd.DataFrame) -> pd.DataFrame:
    places = Places(net)
    rows: list[tuple] = []
    for step in switching.itertuples():
        what = step.table, step.element
        place = places.place(*what)
        text = f"{step.action.capitalize()} {places.label(*what)} {place}".rstrip() + "."
        where = places.buses(*what)[0], place
        rows.append((step.action, *what, step.name, *where, text, step.Index, step.restored_mw, [], step.ac_ok))
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="act"), list(_COLUMNS)).astype(_COLUMNS)
