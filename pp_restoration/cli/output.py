"""What every command does with its results: a folder, tables in it, and a few lines on the console."""

import os
import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pp_restoration.cli.folder import OutputFolder
from pp_restoration.cli.inputs import input_files
from pp_restoration.files import export

REPORT, CASES = "report.html", "cases"
_TABLES = {"csv": "tables", "xlsx": "tables.xlsx"}


def output_folder(args: Namespace, *names: str) -> OutputFolder:
    """`names` are the files beside the report and the tables."""
    return OutputFolder(args.out, [REPORT, *names, _TABLES[args.tables]], input_files(args))


def write_tables(folder: Path, args: Namespace, tables: Mapping[str, pd.DataFrame]) -> None:
    write = export.write_csv if args.tables == "csv" else export.write_excel
    write(tables, folder / _TABLES[args.tables])


def show(out: OutputFolder, *results: object) -> None:
    text = "\n\n".join([*map(str, results), f"Written to {out.path}: {', '.join(out.names)}"])
    # A console or pipe may lack the letters of an element's name.
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # As under `| head`. The results are written, and Python must not flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
