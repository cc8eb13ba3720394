"""Each method's options, gathered from the docstring of the function behind it.

The source is read, not imported, so that `solve` gains this text without loading every method.
"""

import re
import textwrap
from pathlib import Path

from .table import METHODS, Engine

_PACKAGE = Path(__file__).parents[1]


def methods_help() -> str:
    """Every built-in method, with its options."""
    entries = []
    for name, row in METHODS.items():
        entries.append(textwrap.fill(f'"{name}": {row.summary}', 92, subsequent_indent="    "))
        for engine in row.engines:
            if options := options_help(engine):
                if engine is not row.engines[0]:
                    options = f"With {when_used(name, engine)}:\n{textwrap.indent(options, '    ')}"
                entries.append(textwrap.indent(options, "    "))
    return "\n".join(entries)


def when_used(method: str, engine: Engine) -> str:
    """The features that send a network to this engine, and to none before it."""
    engines = METHODS[method].engines
    earlier = engines[: engines.index(engine)]
    new = engine.takes.difference(*(other.takes for other in earlier))
    return " or ".join(sorted(new)) or "several features together"


def options_help(engine: Engine) -> str:
    """The Args section of the engine's docstring, without the network."""
    module, _, name = engine.place.partition(":")
    try:
        source = (_PACKAGE / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    except OSError:  # an install without source
        return ""
    docstring = source.partition(f"\ndef {name}(")[2].partition('"""')[2].partition('"""')[0]
    arguments = textwrap.dedent(docstring.partition("Args:\n")[2].partition("\n\n")[0])
    return re.sub(r"\Anetwork:.*\n?(?: .*\n?)*", "", arguments).rstrip()
