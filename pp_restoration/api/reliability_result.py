"""A reliability study as users hold it: its data, and the methods that reach files and reports."""

import pandas as pd

from pp_restoration.files import export
from pp_restoration.files.text import FilePath
from pp_restoration.report.reliability import write_reliability_report
from pp_restoration.results.printing import html_of, text_of
from pp_restoration.results.reliability import INDICES, ReliabilityData, shortcomings
from pp_restoration.results.reliability_printing import headline, sections


class Reliability(ReliabilityData):
    """The yearly indices of a net, with each load's figures and each failure's part. `reliability` returns it.

    The indices have the names of IEEE 1366. For the columns of the tables, see
    docs/reference/study-tables.md#reliability.
    """

    def to_csv(self, folder: FilePath) -> None:
        """Write each table as a CSV file.

        Args:
            folder: Where to write the files.
        """
        export.write_csv(reliability_tables(self), folder)

    def to_excel(self, path: FilePath) -> None:
        """Write each table as a sheet of an `.xlsx` workbook.

        Args:
            path: The file to write.
        """
        export.write_excel(reliability_tables(self), path)

    def to_html(self, path: FilePath) -> None:
        """Write the report: the indices, a map of each load's figures, and the elements that contribute most.

        Args:
            path: The file to write.
        """
        write_reliability_report(path, self)

    def __repr__(self) -> str:
        return text_of(headline(self), sections(self))

    def _repr_html_(self) -> str:
        return html_of(headline(self), sections(self))


def reliability_tables(result: ReliabilityData) -> dict[str, pd.DataFrame]:
    return {
        "summary": pd.DataFrame([{name: getattr(result, name) for name in (*INDICES, "momentary_h", "ac_ok")}]),
        "loads": result.loads,
        "failures": result.failures,
        "notes": pd.DataFrame({"note": [*shortcomings(result.failures), *result.notes]}),
    }
