"""Building HTML and SVG, with every string escaped unless it is `Markup`."""

from html import escape

from kbest.drawing.text import visible


class Markup(str):
    """A string of finished markup, which `element` does not escape."""

    __slots__ = ()


def element(tag: str, *content: str, **attributes: str | float) -> Markup:
    """An element with this content and these attributes, escaped.

    An underscore in an attribute's name is a hyphen, or nothing at its end (``class_``).
    """
    settings = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{_attribute(value)}"'
        for name, value in attributes.items()
    )
    inside = "".join(
        part if isinstance(part, Markup) else escape(visible(part)) for part in content
    )
    return Markup(f"<{tag}{settings}>{inside}</{tag}>")


def _attribute(value: str | float) -> str:
    return escape(visible(value)) if isinstance(value, str) else f"{round(value, 1):.10g}"
