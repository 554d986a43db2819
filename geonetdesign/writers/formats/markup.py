"""XML in which any text stays text."""

import re
from xml.etree.ElementTree import Element

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def node(tag: str, *content: Element | str, **attributes: object) -> Element:
    """An element whose text and attributes are escaped on writing. Give hyphenated attributes with `**`."""
    element = Element(tag, {key: _clean(value) for key, value in attributes.items()})
    element.extend(part for part in content if isinstance(part, Element))
    element.text = "".join(_clean(part) for part in content if isinstance(part, str)) or None
    return element


def _clean(value: object) -> str:
    return _NOT_IN_XML.sub("\ufffd", str(value))
