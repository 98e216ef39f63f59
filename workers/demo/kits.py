"""A second kit for the demo's analyser, with what the methods beyond SOLT need."""

from dataclasses import replace

import numpy as np
from django.db import transaction

from calibration import kits
from calibration.kits import KitStandard
from calibration.services import kits as stored_kits
from measurements.network import Network
from measurements.units import SPEED_OF_LIGHT
from workers.demo import influences
from workers.demo.progress import Reach
from workers.simulator.bench import STANDARD_IMPERFECTION
from workers.simulator.devices import analyser_devices

NAME = "Demo precision kit"
LINES_MM = (15, 60, 250)
_DATA_HZ = np.linspace(0, 9e9, 901)


def precision_kit() -> kits.Kit:
    devices = analyser_devices(3e9)

    def by_data(name: str, device: str) -> KitStandard:
        return KitStandard(name, "known", data=Network(_DATA_HZ, devices[device].response(_DATA_HZ)))

    sexless = [replace(one, connectors=()) for one in kits.BUILT_IN["85033e"].standards]
    standards = [
        *sexless,
        KitStandard("60 ps adapter", "thru", delay_s=60e-12, loss_ohm_per_s=1.5e9),
        KitStandard("Sliding load", "sliding-load", min_hz=2e9),
        KitStandard("10 mm offset short", "short", delay_s=0.01 / SPEED_OF_LIGHT),
        KitStandard("25 Ω mismatch", "known", resistance_ohm=25.0),
        by_data("10 dB attenuator", "attenuator"),
        by_data("Beatty line", "beatty"),
        KitStandard("Reflect", "reflect", estimate=-1.0),
        KitStandard("Bare open", "reflect", estimate=1.0),
        *(KitStandard(f"{length} mm line", "line", length_m=length / 1e3) for length in LINES_MM),
    ]
    return kits.Kit(
        NAME,
        tuple(replace(one, uncertainty=STANDARD_IMPERFECTION / 2) for one in standards),
        description="Simulated: standards for every analyser method. No real kit has these definitions.",
    )


@transaction.atomic
def add_kit(reach: Reach) -> None:
    reach()
    stored_kits.add(precision_kit(), None, influences.of_kit())
