"""The nouns that tables and pages use for a model's calls, links and routes."""

from dataclasses import dataclass

from lossopt.errors import ModelError
from lossopt.support.exports import public


@public("lossopt")
@dataclass(frozen=True)
class Words:
    """A model's own nouns, for tables and reports. They never change a number.

    Give each in the singular. Where the plural is irregular, give both, as in "person/people".

    Args:
        call: What arrives and may be lost, such as "patient".
        link: What has a capacity, such as "ward".
        route: A kind of call, such as "pathway".
        time: The unit of the network's `holding`, such as "day". With it, tables give the
            number turned away in that time.

    Raises:
        ModelError: A noun is empty, or is not text.

    Examples:
        >>> import lossopt
        >>> words = lossopt.Words(call="patient", link="ward", time="day")
        >>> lossopt.Network([[1]], [20], [18], holding=4, words=words).words.plural("link")
        'wards'
    """

    call: str = "call"
    link: str = "link"
    route: str = "route"
    time: str | None = None

    def __post_init__(self) -> None:
        for kind, noun in vars(self).items():
            if kind == "time" and noun is None:
                continue
            if not isinstance(noun, str) or not all(form.strip() for form in noun.split("/")):
                raise ModelError(f"the word for a {kind} is {noun!r}; give a noun, as in 'patient'")

    def singular(self, kind: str) -> str:
        """The noun for one of a kind.

        Args:
            kind: "call", "link", "route" or "time".

        Returns:
            The noun, or "unit of time" for a time that has no name.
        """
        return self._forms(kind)[0]

    def plural(self, kind: str) -> str:
        """The noun for several of a kind.

        Args:
            kind: "call", "link", "route" or "time".

        Returns:
            The plural that was given after a slash, or else the regular one.
        """
        noun, *given = self._forms(kind)
        if given:
            return given[0]
        if noun.endswith(("s", "x", "ch", "sh")):
            return f"{noun}es"
        if noun.endswith("y") and not noun.endswith(("ay", "ey", "oy", "uy")):
            return f"{noun[:-1]}ies"
        return f"{noun}s"

    def _forms(self, kind: str) -> list[str]:
        noun = getattr(self, kind) or "unit of time/units of time"
        return [form.strip() for form in noun.split("/")]
