"""XML, read without entities."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from indices.errors import InputError
from indices.files import limits
from indices.files.sources import FilePath, decode, read_bytes, source_name

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](iso-8859-\d|iso-8859-1[0345]|windows-125[0-8])["']""", re.I)


def read_xml(path: FilePath) -> Element:
    """The root element, with namespaces taken off the tags. A file that defines entities is refused."""
    name, content = source_name(path), read_bytes(path, limits.MAX_XML_BYTES)
    declared = _DECLARED.match(content)
    text, _ = decode(content, name, declared[1].decode() if declared else None)
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{name} defines XML entities, which are never read. Remove its DOCTYPE.") from None
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download or export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
