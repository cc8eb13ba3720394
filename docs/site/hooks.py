"""What the site adds to the Markdown pages: the README, linked files, the reference and MathML."""

import contextlib
import html
import importlib
import inspect
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import lossopt
from lossopt import cli
from lossopt.solving.option_help import options_help, when_used
from lossopt.solving.table import METHODS

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
LINK = re.compile(r'(?:(?<=\]\()|(?<=src="))(?!\w+:|#)[^)"#\s]+')
MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = dict(_reference())
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *DOCS.glob("*.md")]:
        linked = [(page.parent / link).resolve() for link in LINK.findall(page.read_text())]
        for path in [page, *linked]:
            if path.is_file() and not path.is_relative_to(DOCS):
                pages[_address(path)] = _as_page(path)
    for address, text in pages.items():
        files.append(File.generated(config, address, content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    return markdown if page.file.generated_by else _relinked(markdown, DOCS / page.file.src_uri)


def on_page_content(content: str, **_: object) -> str:
    """Typeset formulas now, so that readers need no script."""
    return MATH.sub(
        lambda found: convert(
            html.unescape(found[2]), display="block" if found[1] == "div" else "inline"
        ),
        content,
    )


def _address(path: Path) -> str:
    """Where a file of the repository stands in the site."""
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    name = f"source/{path.relative_to(ROOT).as_posix()}"
    return name if path.suffix in (".md", ".ipynb") else f"{name}.md"


def _as_page(path: Path) -> str:
    text = path.read_text()
    if path.suffix == ".md":
        return _relinked(text, path)
    if path.suffix == ".ipynb":  # offered as a download
        return text
    return f"# {path.relative_to(ROOT)}\n\n````{path.suffix[1:]}\n{text}````\n"


def _relinked(text: str, page: Path) -> str:
    """Point a page's links at the site's copies. A link to nothing stays, and fails the build."""

    def moved(link: re.Match[str]) -> str:
        target = (page.parent / link[0]).resolve()
        if not target.is_file():
            return link[0]
        return Path(os.path.relpath(_address(target), Path(_address(page)).parent)).as_posix()

    return LINK.sub(moved, text)


def _reference() -> Iterator[tuple[str, str]]:
    inner = [name for name in lossopt.__all__ if inspect.ismodule(getattr(lossopt, name))]
    for name in ["lossopt", *(f"lossopt.{each}" for each in inner)]:
        package = importlib.import_module(name)
        members = [each for each in package.__all__ if not inspect.ismodule(getattr(package, each))]
        entries = "".join(f"::: {name}.{each}\n\n" for each in sorted(members, key=str.lower))
        yield f"reference/{name}.md", f"# {name}\n\n{package.__doc__}\n\n{entries}"
    yield "reference/methods.md", "\n\n".join(_methods())
    commands = (f"## {name}\n\n```text\n{_help(name)}```" for name in cli.COMMANDS)
    yield "reference/commands.md", "\n\n".join(["# Commands and their flags", *commands])


def _methods() -> Iterator[str]:
    yield "# Methods and their options"
    for name, row in METHODS.items():
        yield f"## {name}\n\n{row.summary}"
        for engine in row.engines:
            if options := options_help(engine):
                if engine is not row.engines[0]:
                    yield f"With {when_used(name, engine)}:"
                yield re.sub(r"^(\w+):", r"- `\1`:", options, flags=re.MULTILINE)


def _help(command: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        cli.main([command, "--help"])
    return printed.getvalue()
