"""Holds the manual against the code: its examples run, its links resolve, and its tables of columns are complete."""

import re
from contextlib import chdir
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest
from pandapower import pandapowerNet

from pp_restoration.network.tables import Tables
from tests.network.test_columns import pandapower_columns

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MANUAL = [ROOT / "README.md", *sorted(DOCS.glob("**/*.md"))]
PAGES = [*MANUAL, ROOT / "CHANGELOG.md", ROOT / "examples/README.md", *sorted(ROOT.glob("networks/**/README.md"))]
SOURCES = sorted(ROOT.glob("pp_restoration/**/*.py"))
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# The results that a page's examples make, each with the reference pages that must name all its columns.
RESULTS = {
    "how-to/read-a-plan.md": {
        "plan": ["plan", "sheet"],
        "plan.ac": ["ac-check"],
        "correction": ["ac-check"],
    },
    "how-to/trade-offs.md": {"front": ["study-tables"], "table": ["study-tables"]},
    "how-to/recovery.md": {"recovery": ["recovery", "plan", "sheet"]},
    "how-to/reliability.md": {"result": ["study-tables"]},
    "how-to/sweeps.md": {"table": ["study-tables"]},
    "how-to/protection.md": {"protection": ["protection"]},
    "how-to/three-phase.md": {"plan.ac": ["ac-check"]},
}


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCED.sub("", read(page))


def code_words(text):
    return {word for code in re.findall(r"`([^`]+)`", text) for word in re.findall(r"\w+", code)}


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
    objects = re.findall(r"^::: (\S+)$", prose(page), re.MULTILINE)
    return {*objects, *(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)}


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def listed_input_columns():
    rows = [line.split("|") for line in read(DOCS / "reference/columns.md").splitlines() if line.startswith("| ")]
    return code_words(" ".join(cells[2] for cells in rows))


def columns_of(result):
    values = [result] if isinstance(result, pd.DataFrame) else [getattr(result, field.name) for field in fields(result)]
    return {column for value in values if isinstance(value, pd.DataFrame) for column in value}


def for_each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


@pytest.fixture
def columns_read(monkeypatch):
    """Fills up with the name of each column that the package asks a net for, whether or not the net has it."""
    names = set()

    def watched(reader):
        def read_column(tables, table, column, *more, **options):
            if isinstance(tables.net, pandapowerNet):  # Arguments are checked as made-up tables.
                names.add(column)
            return reader(tables, table, column, *more, **options)

        return read_column

    for name in ("number", "flag", "text", "choice", "position"):
        monkeypatch.setattr(Tables, name, watched(getattr(Tables, name)))
    return names


@for_each([page for page in MANUAL if examples(page)])
def test_the_examples_run_and_the_reference_has_the_columns_that_they_read_and_return(page, columns_read, tmp_path):
    """Between them the examples use every feature. One test checks all this, so that each page is run only once."""
    variables = {"__name__": "__main__"}
    with chdir(tmp_path):
        for example in examples(page):
            exec(compile(example, page, "exec"), variables)

    assert columns_read - listed_input_columns() - set().union(*pandapower_columns().values()) == set()
    for result, references in RESULTS.get(page.relative_to(ROOT).as_posix().removeprefix("docs/"), {}).items():
        named = code_words(" ".join(prose(DOCS / f"reference/{name}.md") for name in references))
        assert columns_of(eval(result, variables)) - named == set(), result


def test_each_page_whose_results_are_checked_has_examples():
    assert all(examples(DOCS / page) for page in RESULTS)


def test_the_package_knows_each_listed_input_column():
    quoted = {word for source in SOURCES for word in re.findall(r'"(\w+)"', read(source))}
    assert listed_input_columns() - quoted == set()


@for_each(PAGES)
def test_relative_links_resolve(page):
    assert [link for link in links(page) if not resolves(link, page)] == []


def test_the_pages_that_the_source_names_exist():
    named = {link for source in SOURCES for link in re.findall(r"docs/[\w/-]+\.md(?:#[\w-]+)?", read(source))}
    assert named
    assert [link for link in named if not resolves(link, ROOT / "README.md")] == []


def test_every_page_is_in_the_navigation():
    navigation = read(ROOT / "mkdocs.yml").partition("\nnav:")[2]
    pages = {page.relative_to(DOCS).with_suffix(".md").as_posix() for page in [*MANUAL[1:], *DOCS.glob("*/*.ipynb")]}
    assert pages - set(re.findall(r"[\w/-]+\.md", navigation)) == set()


def test_the_contents_lead_to_every_page():
    """In the repository, they stand in for the site's navigation."""
    contents = [DOCS / "index.md", DOCS / "reference/api/index.md"]
    listed = {(page.parent / link.partition("#")[0]).resolve() for page in contents for link in links(page)}
    assert {page.resolve() for page in MANUAL[1:] if page not in contents} - listed == set()
