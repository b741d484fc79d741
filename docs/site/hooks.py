"""MkDocs hooks that make a site of pages which are written to be read in the repository.

The README becomes the home page. A file outside docs/ that a page links to, such as an example, gets a page
under source/. Mathematics becomes MathML, which browsers draw with no script and no network.
Search is made to work from the disk.
"""

import html
import json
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

_FROM_DISK = "search/from-disk.js"
# A page that is opened from the disk may not start a worker from a file, but may start one from a text.
_WORKER_FROM_TEXT = """if (location.protocol === "file:") {
  const source = URL.createObjectURL(new Blob([%s], { type: "text/javascript" }));
  window.Worker = class extends Worker { constructor() { super(source); } };
}
"""


def on_config(config: MkDocsConfig) -> None:
    """The theme loads its polyfills before its own script."""
    config.extra["polyfills"] = [_FROM_DISK]


def on_post_build(config: MkDocsConfig) -> None:
    """Write the search's index and its worker as scripts, which is all that a page on the disk may load.

    The theme's `offline` plugin does the same for the index, but fetches its worker's shim from the network.
    """
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text(encoding="utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", encoding="utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    script = _WORKER_FROM_TEXT % json.dumps(worker.read_text(encoding="utf-8"))
    (site / _FROM_DISK).write_text(script, encoding="utf-8")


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
