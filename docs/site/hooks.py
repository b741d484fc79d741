"""MkDocs hooks that make a site of pages which are written to be read in the repository.

The README becomes the home page. A file outside docs/ that a page links to, such as an example, gets a page
under source/. Mathematics becomes MathML, which browsers draw with no script and no network.
"""

import html
import posixpath
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import greenran

ROOT = Path(__file__).resolve().parents[2]

_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")  # the path of a relative link, without its anchor
_MATH_FENCE = re.compile(r"^```math\n(.*?)^```", re.MULTILINE | re.DOTALL)
_MARKED_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)

# What the public functions return, and the environment: `greenran.__all__` has no name for these.
_RESULTS = ("greenran.run.simulate.Run", "greenran.studies.study.Findings")
_ENVIRONMENT = "greenran.gym.environment.SleepEnv"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the home page, and a page for each linked file. A link to a missing file then fails the build."""
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    linked = {
        _target(page, link)
        for page in files.documentation_pages()
        for link in _LINK.findall(page.content_string)
    }
    for path in sorted(linked):
        if _site_path(path).startswith("source/") and (ROOT / path).is_file():
            files.append(File.generated(config, _site_path(path), content=_listing(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Point links at the site's pages, and fill in the API reference."""
    if page.file.src_uri.startswith("source/"):
        return markdown
    markdown = _LINK.sub(lambda link: _site_path(_target(page.file, link[0])), markdown)
    if page.file.src_uri == "reference.md":
        markdown += _docstrings()
    return _MATH_FENCE.sub(r"$$\n\1$$", markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Turn the LaTeX that the arithmatex extension has marked into MathML."""

    def mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return _MARKED_MATH.sub(mathml, content)


def _docstrings() -> str:
    """Return mkdocstrings' directives for every public name. Users never build a result themselves."""
    public = [f"::: greenran.{name}" for name in greenran.__all__]
    results = [f"::: {name}\n    options:\n      merge_init_into_class: false" for name in _RESULTS]
    return "\n\n".join(["\n## Docstrings", *public, *results, f"::: {_ENVIRONMENT}\n"])


def _target(page: File, link: str) -> str:
    """Return where a page's link leads, as a path in the repository."""
    return posixpath.normpath(link if page.src_uri == "index.md" else f"docs/{link}")


def _site_path(path: str) -> str:
    if path == "README.md":
        return "index.md"
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def _listing(path: str) -> str:
    """Return a page that shows a source file."""
    file = ROOT / path
    return f"# `{path}`\n\n````{file.suffix[1:]}\n{file.read_text(encoding='utf-8')}````\n"
