"""Read a list of damaged elements."""

from pp_restoration.errors import suggestion
from pp_restoration.files.numbers import as_index
from pp_restoration.files.table import as_key, read_table
from pp_restoration.files.text import FilePath, refusal
from pp_restoration.network.outages import OUTAGE_TABLES

_KEYS = ("table", "index", "name")
_EXPECTED = "the column 'table', and 'index' or 'name'"


def read_outages(path: FilePath) -> dict[str, list[int | str]]:
    """Return the `outages` in a CSV or Excel file with the columns `table`, and `index` or `name`."""
    table = read_table(path, lambda heading: as_key(heading) in _KEYS, _EXPECTED, may_be_empty=True)
    headings = [table.heading(key) for key in _KEYS]
    if headings[0] is None or not any(headings[1:]):
        raise refusal(path, f"needs {_EXPECTED}, but has {', '.join(map(repr, table.columns))}")
    columns = [table.columns[heading] if heading else [""] * len(table.rows) for heading in headings]

    outages: dict[str, list[int | str]] = {}
    for at, (kind, index, name) in enumerate(zip(*columns, strict=True)):
        if as_key(kind) not in OUTAGE_TABLES:
            table.report(f"{kind!r} cannot be in the outages; {suggestion(kind, OUTAGE_TABLES)}", at, headings[0])
        element = table.name(name) if index == "" else as_index(index)
        if (index == "") == (name == ""):
            table.report("give an index or a name" if index == "" else "give an index or a name, not both", at)
        elif element is None:
            table.report(f"{index!r} is not an index; a name goes in the column 'name'", at, headings[1])
        else:
            outages.setdefault(as_key(kind), []).append(element)
    table.check()
    return {kind: list(dict.fromkeys(elements)) for kind, elements in outages.items()}
