"""From a trace to the engineer's answer. Pages, the API, reports and commands all work from ANALYSES."""

from measurements.analysis.amplifiers import AMPLIFIER
from measurements.analysis.antennas import ANTENNA
from measurements.analysis.couplers import COUPLER
from measurements.analysis.entry import Analysis, Context
from measurements.analysis.filters import FILTER
from measurements.analysis.findings import Findings
from measurements.analysis.gating import GATE
from measurements.analysis.limits import MASK
from measurements.analysis.load_fit import LOAD_FIT
from measurements.analysis.masks import Mask
from measurements.analysis.materials import PERMITTIVITY
from measurements.analysis.noise_floor import DYNAMIC_RANGE
from measurements.analysis.passivity import PASSIVITY
from measurements.analysis.settings import Setting
from measurements.analysis.tdr import TDR
from measurements.analysis.waveforms import WAVEFORM
from measurements.errors import LabError

__all__ = ["ANALYSES", "Analysis", "Context", "Findings", "Mask", "Setting", "find"]

ANALYSES = {
    analysis.name: analysis
    for analysis in (
        TDR,
        GATE,
        WAVEFORM,
        LOAD_FIT,
        FILTER,
        COUPLER,
        ANTENNA,
        AMPLIFIER,
        PERMITTIVITY,
        MASK,
        PASSIVITY,
        DYNAMIC_RANGE,
    )
}


def find(name: str) -> Analysis:
    if name not in ANALYSES:
        raise LabError(f"There is no analysis “{name[:40]}”. Choose one of {', '.join(ANALYSES)}.")
    return ANALYSES[name]
