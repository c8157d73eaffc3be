"""Holds the manual against the code: its examples run, its links resolve, and the names in it exist."""

import pkgutil
import re
from contextlib import chdir
from dataclasses import fields
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [*MANUAL, ROOT / "examples/README.md", *sorted(ROOT.glob("networks/**/README.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LAST_EQUATION = 87


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose(page):
    return FENCED.sub("", read(page))


def examples(page):
    """The page's Python blocks, padded so that a traceback gives the line in the page."""
    text = read(page)
    return [
        "\n" * text.count("\n", 0, block.start(2)) + block[2] for block in FENCED.finditer(text) if block[1] == "python"
    ]


def links(page):
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in target]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def for_each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


@pytest.fixture(scope="module")
def run_examples(tmp_path_factory):
    """Runs a page's examples once, in order and in an empty folder, and returns their variables."""

    @cache
    def run(page):
        variables = {"__name__": "__main__"}
        with chdir(tmp_path_factory.mktemp(page.stem)):
            for example in examples(page):
                exec(compile(example, page, "exec"), variables)
        return variables

    return run


@for_each([page for page in MANUAL if examples(page)])
def test_the_examples_run(page, run_examples):
    run_examples(page)


@for_each(PAGES)
def test_relative_links_resolve(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_readme_lists_every_page():
    assert {page.relative_to(ROOT).as_posix() for page in MANUAL[1:]} <= set(links("README.md"))


def test_the_model_page_lists_every_equation_once():
    section = prose("docs/explanation/model.md").split("## The equations in the code")[1].split("\n## ")[0]
    spans = re.findall(r"^\| (\d+)(?:-(\d+))? \|", section, re.MULTILINE)
    listed = [number for first, last in spans for number in range(int(first), int(last or first) + 1)]
    assert listed == list(range(1, LAST_EQUATION + 1))


def test_the_functions_on_the_model_page_exist():
    dotted = re.findall(r"`(\w+(?:\.\w+){2,})`", prose("docs/explanation/model.md"))
    names = {name for name in dotted if not name.startswith("plan.ac.")}  # Those are fields of a Plan.
    assert names
    assert [name for name in names if not callable(pkgutil.resolve_name(f"pp_restoration.{name}"))] == []


def test_the_results_page_names_every_field_and_column(run_examples):
    made = run_examples(ROOT / "docs/reference/results.md")
    plan = made["plan"]
    names, tables = set(), [plan.correction(), made["table"]]
    for result in (plan, plan.ac, made["front"], made["result"]):
        public = [name for name in (*dir(type(result)), *(field.name for field in fields(result))) if name[0] != "_"]
        names.update(public)
        tables += [value for name in public if isinstance(value := getattr(result, name), pd.DataFrame)]
    names.update(column for table in tables for column in table.columns)
    written = {
        word
        for code in re.findall(r"`([^`]+)`", prose("docs/reference/results.md"))
        for word in re.findall(r"\w+", code)
    }
    assert names - written == set()
