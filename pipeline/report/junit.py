"""An evaluation as JUnit XML, which CI systems show: a case for the run, and one for each label."""

import re
from xml.etree import ElementTree

from ..store.history import Record

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS = {"broken": "error", "regression": "failure"}


def junit_xml(record: Record) -> bytes:
    cases = [("run", "broken" if record["error"] else "pass", record["error"])]
    cases += [(label, each["verdict"], each["message"]) for label, each in record["labels"].items()]
    suite = ElementTree.Element(
        "testsuite", name="fernpack", tests=str(len(cases)), timestamp=record["time"]
    )
    for name, verdict, message in cases:
        case = ElementTree.SubElement(suite, "testcase", classname="fernpack", name=_legal(name))
        tag = "system-out" if record["accepted"] else _TAGS.get(verdict, "system-out")
        summary = {} if tag == "system-out" else {"message": _legal(message)}
        ElementTree.SubElement(case, tag, summary).text = _legal(message)
    for tag in _TAGS.values():
        suite.set(f"{tag}s", str(len(suite.findall(f"*/{tag}"))))
    ElementTree.indent(suite)
    return bytes(ElementTree.tostring(suite, "utf-8", xml_declaration=True))


def _legal(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)
