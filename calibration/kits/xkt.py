"""Keysight's .xkt kit files: XML, in SI units."""

import math
import re
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from calibration.kits.errors import KitError
from calibration.kits.kit import MAX_STANDARDS, Kit, with_unique_names
from calibration.kits.standard import Connector, KitStandard
from measurements.formats.errors import quoted
from measurements.formats.numbers import to_number

_ROLES = {
    "openstandard": "open",
    "shortstandard": "short",
    "fixedloadstandard": "load",
    "slidingloadstandard": "sliding-load",
    "arbitraryimpedancestandard": "load",
    "thrustandard": "thru",
    "isolationstandard": "isolation",
}
_SEXES = {"male": "male", "m": "male", "plug": "male", "female": "female", "f": "female", "jack": "female"}


def recognises(text: str) -> bool:
    return text.lstrip().startswith("<")


def parse(text: str, name: str) -> Kit:
    root = _root(text)
    media = {
        _key(_text(medium, "Family") + _text(medium, "Gender")): medium
        for medium in root.iterfind("connectorlist/*")
    }
    classes: dict[str, set[str]] = {}
    for kit_class in root.iter("kitclasses"):
        for number in re.findall(r"\d+", _text(kit_class, "StandardsList")):
            classes.setdefault(number, set()).add(_text(kit_class, "KitClassID").upper())
    impedances = [_number(medium, "SystemZ0", 50.0) for medium in media.values() if medium.tag != "waveguide"]
    z0 = impedances[0] if impedances else 50.0

    standards, cautions = [], []
    if len(set(impedances)) > 1:
        cautions.append(
            f"The file's connectors have different impedances. The kit refers to the first, {z0:g} Ω."
        )
    for element in root.findall("standardlist/*")[: MAX_STANDARDS + 1]:
        label = _text(element, "Label") or f"Standard {_text(element, 'StandardNumber')}"
        if element.tag not in _ROLES:
            cautions.append(
                f"“{label}” was left out: its kind, {quoted(element.tag)}, cannot be read. "
                "Add it from its data file."
            )
            continue
        standard = _standard(element, label, media, z0)
        uses = classes.get(_text(element, "StandardNumber"), set())
        if standard.role == "thru" and not any("THRU" in use and "UNKNOWN" not in use for use in uses):
            role = (
                "line"
                if "TRL_LINE" in uses
                else "reciprocal"
                if any("UNKNOWN" in use for use in uses)
                else "thru"
            )
            standard = replace(standard, role=role)
        if standard.cutoff_hz and standard.loss_ohm_per_s:
            cautions.append(
                f"“{label}” is a lossy waveguide. Keysight's loss convention is assumed: check its plot."
            )
        standards.append(standard)
    label, description = _text(root, "CalKitLabel") or name, _text(root, "CalKitDescription")
    return Kit(label, with_unique_names(standards), z0, description, cautions=tuple(cautions))


def _root(text: str) -> Element:
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise KitError(
            "The XML declares a document type or entities, which are not accepted. Remove them."
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        raise KitError(f"The XML is damaged or cut short ({error}). Export the kit again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag != "calkit":
        raise KitError("The XML is not a Keysight kit: its root is not CalKit. Export the kit as .xkt.")
    return root


def _standard(element: Element, label: str, media: dict[str, Element], z0: float) -> KitStandard:
    role = _ROLES[element.tag]
    ids = [
        text.strip()
        for ports in element.iter("portconnectorids")
        for text in ports.itertext()
        if text.strip()
    ]
    found = [_medium(name, media, label) for name in ids]
    medium = next(iter(found or media.values()), Element("coaxial"))
    connectors = [
        Connector(_text(port, "Family"), _SEXES.get(_text(port, "Gender").lower(), "")) for port in found
    ]
    if role in ("thru", "isolation") and len(connectors) == 1:
        connectors *= 2

    settings: dict[str, Any] = {}
    system_ohm, scale = _number(medium, "SystemZ0", z0), 1.0
    if not system_ohm > 0:
        raise KitError(f"The connector of “{label}” needs a SystemZ0 above zero.")
    if medium.tag == "waveguide":
        scale = system_ohm  # Ours are relative to the guide's impedance.
        settings = {
            "cutoff_hz": _number(medium, "CutoffFrequencyHz"),
            "height_ratio": _number(medium, "HeightWidthRatio") or 0.5,
        }
        if not settings["cutoff_hz"]:
            raise KitError(f"The waveguide of “{label}” has no CutoffFrequencyHz. Add it.")
    if role in ("load", "sliding-load"):
        impedance = (
            _termination(element, label) if element.tag.startswith("arbitrary") else complex(system_ohm)
        )
        settings |= {"resistance_ohm": impedance.real / scale, "reactance_ohm": impedance.imag / scale}
    if role != "isolation":
        settings |= {
            "delay_s": _number(element, "OffsetDelay"),
            "loss_ohm_per_s": _number(element, "OffsetLoss"),
        }
        settings["offset_z0_ohm"] = (_number(element, "OffsetZ0") or system_ohm) / scale
    return KitStandard(
        label,
        role,
        tuple(connectors),
        min_hz=_number(element, "MinimumFrequencyHz"),
        max_hz=_number(element, "MaximumFrequencyHz", math.inf),
        capacitance=tuple(_number(element, f"C{order}") * scale for order in range(4)),
        inductance=tuple(_number(element, f"L{order}") / scale for order in range(4)),
        description=_text(element, "Description"),
        **settings,
    )


def _medium(name: str, media: dict[str, Element], label: str) -> Element:
    """The connector that a standard names by family and sex, or by family alone where that is enough."""
    if _key(name) in media:
        return media[_key(name)]
    family = [medium for medium in media.values() if _key(name).startswith(_key(_text(medium, "Family")))]
    if len(family) == 1 and _text(family[0], "Gender").lower() not in _SEXES:
        return family[0]
    raise KitError(f"“{label}” uses the connector {quoted(name)}, which is not in the ConnectorList. Add it.")


def _termination(element: Element, label: str) -> complex:
    impedance = element.find(".//terminationimpedance")
    words = [] if impedance is None else " ".join(impedance.itertext()).replace(",", " ").split()
    parts = [part for part in map(to_number, words) if part is not None]
    if impedance is None or len(parts) != len(words) or len(parts) not in (1, 2):
        raise KitError(
            f"The TerminationImpedance of “{label}” must be a real and an imaginary part, in ohms."
        )
    if len(impedance) and impedance[0].tag.startswith("im"):
        parts = [*parts, 0.0][1::-1]
    return complex(*parts)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _text(parent: Element, tag: str) -> str:
    return (parent.findtext(f".//{tag.lower()}") or "").strip()


def _number(parent: Element, tag: str, default: float = 0.0) -> float:
    if not (text := _text(parent, tag)):
        return default
    if (value := to_number(text.replace(",", "."))) is None:
        owner = _text(parent, "Label") or _text(parent, "Family")
        raise KitError(f"{tag} of “{owner}” is {quoted(text)}, which is not a number. Correct it.")
    return value
