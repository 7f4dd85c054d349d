"""Reads the XML of a dictionary without expanding entities, and lays it out as the library expects."""

from pathlib import Path
from typing import Any

from lxml import etree

from groundwatch.ingest.errors import InputError, LimitError

_SETS = ("ParameterTypeSet", "ParameterSet", "ContainerSet")


def read_xml(path: Path, limit: int) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1) if not path.is_file() or path.stat().st_size <= limit else None
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    if content is None or len(content) > limit:
        raise LimitError("the dictionary is too large", "max_document_bytes", limit)
    refusal = InputError("the dictionary declares XML entities, which are not expanded: write their text out")
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise refusal
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(content.lstrip(b" \t\r\n") if b"\0" not in content[:4] else content, parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"not valid XML: {error.msg}") from None
    if next(root.iter(etree.Entity), None) is not None:
        raise refusal
    if root.tag.rpartition("}")[2] != "SpaceSystem" or root.find(".//{*}ContainerSet/*") is None:
        raise InputError("not an XTCE dictionary: it has no SpaceSystem with containers of telemetry")
    _flatten(root)
    return root


def _flatten(root: Any) -> None:
    """Moves everything into the outermost space system, which is the only one that the library reads."""
    namespace = root.tag.removesuffix("SpaceSystem")
    sections = list(root.iter("{*}TelemetryMetaData"))
    merged = etree.SubElement(root, namespace + "TelemetryMetaData")
    for name in _SETS:
        etree.SubElement(merged, namespace + name).extend(
            [member for section in sections for member in section.iterfind(f"{{*}}{name}/*")]
        )
    for section in sections:
        section.getparent().remove(section)
    for element in merged.iter():
        for key, reference in element.items():
            if key.endswith("Ref"):
                element.set(key, reference.rpartition("/")[2])
    for container in merged.iterfind("{*}ContainerSet/*"):
        if container.find("{*}EntryList") is None:
            etree.SubElement(container, namespace + "EntryList")
