"""Adds the files outside docs/ that pages link to, so that a relative link works in the repository and the site."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
FOLDER = "repository"
RELATIVE_LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
LISTING = "---\nsearch: {{exclude: true}}\n---\n# `{name}`\n\n````{language}\n{text}````\n"


def on_files(files, config):
    waiting = [(DOCS / file.src_uri, file) for file in files.documentation_pages()]
    while waiting:
        source, file = waiting.pop()
        for target in targets(source, file.content_string):
            if not target.is_relative_to(DOCS) and files.get_file_from_path(site_path(target)) is None:
                added = as_page(target, config)
                files.append(added)
                if target.suffix == ".md":
                    waiting.append((target, added))
    return files


def on_page_markdown(markdown, page, **_):
    path = Path(page.file.src_uri)
    source = ROOT / path.relative_to(FOLDER) if path.is_relative_to(FOLDER) else DOCS / path

    def within_site(link):
        target = resolve(source, link[0])
        # MkDocs reports a link that leads nowhere.
        return Path(os.path.relpath(site_path(target), path.parent)).as_posix() if target.is_file() else link[0]

    return RELATIVE_LINK.sub(within_site, markdown)


def targets(source, markdown):
    return [target for link in RELATIVE_LINK.findall(markdown) if (target := resolve(source, link)).is_file()]


def resolve(source, link):
    """A link to a folder leads to its README, as on GitHub."""
    target = (source.parent / link).resolve()
    return target / "README.md" if target.is_dir() else target


def site_path(target):
    if target.is_relative_to(DOCS):
        return target.relative_to(DOCS).as_posix().replace(".ipynb", ".md")  # A notebook has been made a page.
    path = f"{FOLDER}/{target.relative_to(ROOT).as_posix()}"
    return path if target.suffix == ".md" else f"{path}.md"


def as_page(target, config):
    text = target.read_text(encoding="utf-8")
    if target.suffix != ".md":
        language = "python" if target.suffix == ".py" else "text"
        text = LISTING.format(name=target.relative_to(ROOT).as_posix(), language=language, text=text)
    return File.generated(config, site_path(target), content=text, inclusion=InclusionLevel.NOT_IN_NAV)
