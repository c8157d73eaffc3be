"""Turns LaTeX into MathML, so that equations need no script, and a mistyped one fails the build."""

import html
import logging
import re

from math_core import LatexError, LatexToMathML

log = logging.getLogger("mkdocs.hooks.maths")

# GitHub keeps every backslash only in this kind of block.
FENCED = re.compile(r"^```math\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
# What the extension arithmatex makes of $...$ and $$...$$.
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_markdown(markdown, **_):
    return FENCED.sub(r"$$\n\1\n$$", markdown)


def on_page_content(content, page, **_):
    converter = LatexToMathML(fancy_error=False)

    def as_mathml(match):
        tag, latex = match[1], html.unescape(match[2])
        try:
            mathml = converter.convert_with_local_state(latex, displaystyle=tag == "div")
        except LatexError as error:
            log.warning("%s: %s in %s", page.file.src_uri, error, latex)
            return match[0]
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return MARKED.sub(as_mathml, content)
