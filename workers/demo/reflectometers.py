"""A simulated three-probe bench and a multistate one, each with a kit, a calibration and a few runs."""

from dataclasses import asdict, dataclass

from django.db import transaction
from django.utils import timezone

from calibration import kits, planning
from calibration.kits import KitStandard
from calibration.kits.standard import Connector
from calibration.reflectometers.design import short_offsets
from calibration.reflectometers.guide import Guide
from calibration.services import current, terms
from calibration.services import kits as stored_kits
from calibration.uncertainty import Influences
from measurements.models.instruments import Instrument
from measurements.services.runs import Labels
from measurements.units import SPEED_OF_LIGHT
from workers import calibrating, measuring
from workers.demo import influences
from workers.demo.progress import Reach
from workers.drivers.reflectometer.driver import SeriesSettings
from workers.simulator import SIMULATIONS
from workers.simulator.bench import STANDARD_IMPERFECTION
from workers.simulator.reflectometers import bench, paper
from workers.station import open_station, sweep_settings

THREE_PROBE, MULTISTATE = "Demo three-probe reflectometer", "Demo multistate reflectometer"
SERIES = SeriesSettings(10e9, points=100, interval_s=0.02, power_dbm=0.0)


@dataclass(frozen=True)
class DemoBench:
    simulation: str
    waveguide: str
    stated: Influences
    runs: dict[str, Labels]  # By device.


def _stated(**own: float) -> Influences:
    """The benches have no cables. Their detectors' gains drift, which moves Γ by a few times as much."""
    return Influences(
        cable_reflection=0.0,
        cable_transmission=0.0,
        cable_phase_deg=0.0,
        drift_reflection=round(3 * bench.DAILY_GAIN_DRIFT / 24, 7),
        drift_transmission=0.0,
        drift_phase_deg=0.0,
        noise_power_dbm=0.0,
    ) | Influences(**own)


_CAVITY = Labels("Cavity resonance", "Resonant cavity", "C-0007", "Demo", tags=["waveguide"])
BENCHES = {
    THREE_PROBE: DemoBench(
        "three-probe",
        "WR-90",
        # Volts. The spacing counts only in a calibration without shorts, and the probes are that far out.
        _stated(noise_floor=7e-8, trace_noise=bench.RELATIVE_NOISE, probe_spacing_m=4e-4),
        {"cavity": _CAVITY},
    ),
    MULTISTATE: DemoBench(
        "multistate",
        "WR-28",
        # Trace noise is what repeated sweeps of a load show: the piston's play acts through mismatch too.
        _stated(noise_floor=2e-7, trace_noise=1e-3, piston_position_m=round(paper.PISTON_UNCERTAINTY, 8)),
        {
            "mismatch": Labels("Mismatch, VSWR 2", "Mismatch", "M-0002", "Demo", tags=["waveguide"]),
            "cavity": Labels("Ka-band cavity", "Resonant cavity", "C-0031", "Demo", tags=["waveguide"]),
        },
    ),
}


def set_up_three_probe(reach: Reach) -> None:
    _set_up(THREE_PROBE, reach)


def set_up_multistate(reach: Reach) -> None:
    _set_up(MULTISTATE, reach)


def _set_up(name: str, reach: Reach) -> None:
    demo, now = BENCHES[name], timezone.now()
    settings = SIMULATIONS[demo.simulation].settings
    instrument = Instrument(
        name=name,
        kind=Instrument.Kind.REFLECTOMETER,
        driver="reflectometer",
        simulation=demo.simulation,
        connected_device="cavity",
        settings=asdict(settings),
        influences=demo.stated.to_json(),
    )
    band = settings.start_hz, settings.stop_hz
    with open_station(instrument, pretend_at=now) as station:
        built = station.driver.composition
        kit = _kit(demo.waveguide, built.guide, built.method, band)
        hardware = planning.Hardware(1, reflectometer=built.method, geometry=built.options)
        plan = planning.plan(built.method, hardware, kit, band, None)
        readings = calibrating.measure_all(station, plan, kit, settings)
    recipe, solved = planning.solve(plan, kit, readings)
    with transaction.atomic():
        reach()
        instrument.save()
        stored = stored_kits.add(kit, None, influences.of_kit())
        error_terms = terms.store(
            recipe,
            solved,
            person=None,
            instrument=instrument,
            kit=stored,
            sources=[terms.Source(standard=stored.standards.get(name=one.name)) for one in recipe.standards],
            settings=instrument.settings,
            measured_at=now,
        )
        current.use(instrument, error_terms, None)


def _kit(waveguide: str, guide: Guide, method: str, band: tuple[float, float]) -> kits.Kit:
    def standard(name: str, role: str, offset_mm: float = 0.0) -> KitStandard:
        return KitStandard(
            name,
            role,
            (Connector(waveguide),),
            *band,
            delay_s=offset_mm / 1e3 / SPEED_OF_LIGHT,
            cutoff_hz=guide.cutoff_hz,
            uncertainty=STANDARD_IMPERFECTION / 2,
        )

    offsets_mm = [round(offset * 1e3, 2) for offset in short_offsets(*band, guide, method)]
    shorts = [standard(f"{mm:g} mm offset short" if mm else "Flush short", "short", mm) for mm in offsets_mm]
    return kits.Kit(
        f"Demo {waveguide} kit",
        (standard("Matched load", "load"), *shorts),
        description="Simulated: a load and offset shorts for a reflectometer. No real kit has these.",
    )


def add_runs(reach: Reach) -> None:
    taken = []
    for name, demo in BENCHES.items():
        instrument = Instrument.objects.get(name=name)
        settings = sweep_settings(instrument.settings)
        with open_station(instrument, pretend_at=timezone.now()) as station:
            assert station.bench
            for device, labels in demo.runs.items():
                station.bench.connect(device)
                taken.append((measuring.take(station, instrument, settings), labels))
            if name == THREE_PROBE:
                station.bench.connect("moving-target")
                series = measuring.Measurement(instrument, station.driver.series(SERIES), timezone.now())
                taken.append((series, Labels("Target's vibration", "Vibrating target", project="Demo")))
    corrected = [
        (measuring.correct(one, current.calibration_of(one.instrument)), said) for one, said in taken
    ]
    with transaction.atomic():
        reach()
        for measurement, labels in corrected:
            measuring.save(measurement, labels, None)
