"""Which calibrations an instrument and a kit allow, and the connections that each one takes."""

from calibration.planning.choices import Choices, Hardware
from calibration.planning.families import families_of
from calibration.planning.methods import Offer, menus, offers, plan
from calibration.planning.readings import Reading, solve
from calibration.planning.screening import screen
from calibration.planning.steps import Placement, Plan, Step

__all__ = [
    "Choices",
    "Hardware",
    "Offer",
    "Placement",
    "Plan",
    "Reading",
    "Step",
    "families_of",
    "menus",
    "offers",
    "plan",
    "screen",
    "solve",
]
