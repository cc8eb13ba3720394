"""Parse XML without expanding or fetching entities."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from lossopt.errors import ModelError
from lossopt.io.text import MOST_DEPTH, too_deep


def parse(text: str) -> Element:
    """The root element, with namespaces dropped from the tags."""
    body = re.sub(r"^\s*<\?xml[^>]*>", lambda match: "\n" * match[0].count("\n"), text)
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(body), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MOST_DEPTH:
                raise too_deep()
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise ModelError("it declares XML entities, which lossopt never expands") from None
    except ParseError as error:
        raise ModelError(f"it is not valid XML: {error}") from None
    return element


def text_of(element: Element, path: str) -> str | None:
    return (element.findtext(path) or "").strip() or None
