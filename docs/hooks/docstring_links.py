"""Turns a path such as docs/reference/plan.md in a docstring into a link, under the heading that it leads to."""

import html
import re

PAGE_PATH = re.compile(r"\bdocs/([\w/-]+\.md)(#[\w-]+)?")


def on_env(env, files, **_):
    """This is the first event at which every page has its title."""
    for file in files.documentation_pages():
        if file.src_uri.startswith("reference/api/"):
            file.page.content = with_links(file, files)
    return env


def with_links(file, files):
    def as_link(match):
        target = files.get_file_from_path(match[1])
        anchor = match[2] or ""
        title = dict(headings(target.page.toc)).get(anchor, target.page.title)
        return f'<a href="{target.url_relative_to(file)}{anchor}">{html.escape(title)}</a>'

    return PAGE_PATH.sub(as_link, file.page.content)


def headings(contents):
    for heading in contents:
        yield heading.url, heading.title
        yield from headings(heading.children)
