"""Reflectometers that read only powers: probes in a line, multistate and multiport."""

from calibration.reflectometers import multiport, multistate, piston, three_probe
from calibration.reflectometers.circles import CircleTerms
from calibration.reflectometers.probes import ProbeTerms

METHODS = (three_probe.METHOD, multistate.METHOD, piston.METHOD, multiport.METHOD)
MODELS = {"probes": ProbeTerms, "circles": CircleTerms}  # By the name they are stored under.
