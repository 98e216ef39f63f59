"""Cal kits: the model of a standard, makers' units, plausibility checks and kit files."""

from calibration.kits.builtin import BUILT_IN
from calibration.kits.checks import check, check_standard
from calibration.kits.conventions import CONVENTIONS, from_units, to_units
from calibration.kits.differences import changes
from calibration.kits.errors import KitError
from calibration.kits.files import parse, read, render, write
from calibration.kits.kit import Kit
from calibration.kits.standard import ROLES, Connector, KitStandard, UncertaintyTable
from calibration.kits.stored import from_dict, to_dict

__all__ = [
    "BUILT_IN",
    "CONVENTIONS",
    "ROLES",
    "Connector",
    "Kit",
    "KitError",
    "KitStandard",
    "UncertaintyTable",
    "changes",
    "check",
    "check_standard",
    "from_dict",
    "from_units",
    "parse",
    "read",
    "render",
    "to_dict",
    "to_units",
    "write",
]
