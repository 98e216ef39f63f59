from contextlib import contextmanager

import numpy as np
import pytest

from measurements.analysis import ANALYSES, Context
from measurements.errors import LabError
from workers import drivers, simulator
from workers.drivers import oscilloscope
from workers.drivers.protocols import InstrumentError, SweepSettings
from workers.drivers.wire import Wire
from workers.simulator.bench import Options
from workers.simulator.oscilloscope.bench import LOAD_DELAY_S, ScopeBench
from workers.simulator.oscilloscope.emulator import Infiniium, InfiniiVision, Rigol, Tektronix
from workers.simulator.servers import serve_tcp

ANY = SweepSettings(1e9, 2e9, 11)
FAMILIES = [InfiniiVision, Infiniium, Rigol, Tektronix]


@contextmanager
def emulated(family):
    emulator = family(ScopeBench(Options("oscilloscope", noise_seed=1, time_scale=0)))
    with serve_tcp(emulator, 0) as server:
        yield emulator, server


def read(server, **config):
    with drivers.connect("oscilloscope", server.address, config=config) as driver:
        return driver.sweep(ANY).data


def measure(*devices, excitation="step", channel=1):
    with (
        simulator.simulate("oscilloscope", noise_seed=2, time_scale=0) as sim,
        drivers.connect(sim.driver, sim.address, config={"channel": channel}) as driver,
    ):
        assert driver.identify().simulated
        sim.bench.excitation, records = excitation, {}
        for device in devices:
            sim.bench.connect(device)
            records[device] = driver.sweep(ANY).data
    return records


def analyse(name, records, device, references, **settings):
    settings |= {reference: reference for reference in references}
    return ANALYSES[name].run(records[device], settings, Context(load=records.__getitem__))


def settings_of(emulator):
    return {name: value for name, value in vars(emulator).items() if isinstance(value, str | int)}


@pytest.mark.parametrize("family", FAMILIES)
def test_each_familys_codes_become_volts_and_its_settings_go_back(family):
    with emulated(family) as (emulator, server):
        before = settings_of(emulator)
        waveform = read(server, channel=2)
        assert waveform.time_s * 1e9 == pytest.approx(emulator.bench.time_s * 1e9, abs=1e-6)
        assert waveform.values == pytest.approx(emulator.bench.volts()[1], abs=0.003)
        assert settings_of(emulator) == before and not emulator.errors


def test_a_block_with_no_count_takes_its_length_from_the_preamble():
    with emulated(Infiniium) as (emulator, server):
        emulator.streaming = True
        assert read(server).values == pytest.approx(emulator.bench.volts()[0], abs=0.002)


def test_a_long_memory_is_read_in_pieces_of_one_record(monkeypatch):
    monkeypatch.setattr(oscilloscope, "RIGOL_PIECE", 700)
    with emulated(Rigol) as (emulator, server):
        emulator.longest_piece = 700
        assert read(server).values == pytest.approx(emulator.bench.volts()[0], abs=0.003)


@pytest.mark.parametrize("family", [InfiniiVision, Infiniium])
def test_holes_are_left_out_and_not_scaled(family):
    with emulated(family) as (emulator, server):
        emulator.holes = [3, 900]
        waveform = read(server)
    assert waveform.values.size == 1998 and np.abs(waveform.values).max() < 0.3
    assert "2 samples" in waveform.warnings[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_clipped_record_is_refused(family):
    with emulated(family) as (emulator, server), pytest.raises(InstrumentError, match="off the screen"):
        emulator.range_volts = 0.1
        read(server)


def test_the_vertical_unit_is_checked():
    with emulated(Infiniium) as (emulator, server):
        emulator.unit = "REFL"
        waveform = read(server)
        assert waveform.unit == "rho" and waveform.values == pytest.approx(
            emulator.bench.volts()[0] / 100, abs=2e-5
        )
        emulator.unit = "WATT"
        with pytest.raises(InstrumentError, match="Set it to volts"):
            read(server)


@pytest.mark.parametrize("family", [InfiniiVision, Rigol])
def test_no_trigger_is_reported(family, monkeypatch):
    receive = Wire._receive  # The short timeout is for the trigger, not for a busy machine's replies.
    monkeypatch.setattr(Wire, "_receive", lambda wire, extra_s: receive(wire, extra_s + 60))
    with emulated(family) as (emulator, server), pytest.raises(InstrumentError, match="trigger"):
        emulator.triggered = False
        read(server, timeout_s=0.7, acquisition_s=0.01)


def test_a_missing_channel_and_a_garbled_preamble_are_reported():
    with emulated(InfiniiVision) as (_, server):
        with pytest.raises(InstrumentError, match="channel 3"):
            read(server, channel=3)
        server.inject("garbage", on="PRE?")
        with pytest.raises(InstrumentError):
            read(server)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_reads_the_emulator():
    keysight = pytest.importorskip("pymeasure.instruments.keysight")
    with emulated(InfiniiVision) as (emulator, server):
        scope = keysight.KeysightDSOX1102G(
            server.address, visa_library="@py", read_termination="\n", write_termination="\n"
        )
        try:
            scope.digitize("channel1")
            volts, preamble = scope.download_data("channel1", points=2000)
        finally:
            scope.adapter.close()
        assert volts == pytest.approx(emulator.bench.volts()[0], abs=0.002)
        assert preamble["points"] == 2000 and not emulator.errors


@pytest.mark.parametrize("excitation", ["step", "gaussian", "burst"])
@pytest.mark.parametrize(
    "references", [("short", "open", "load"), ("short", "open"), ("open", "load"), ("short",)]
)
def test_a_load_is_found_with_any_excitation_and_references(excitation, references):
    records = measure("resistor", *references, excitation=excitation)
    findings = analyse("waveform", records, "resistor", references, excitation=excitation, threshold=0.1)
    (row,) = findings.tables[0].records
    assert row["size"] == pytest.approx(1 / 3, abs=0.01)
    assert row["distance_m"] == pytest.approx(299_792_458 * LOAD_DELAY_S / 2, abs=1e-3)


@pytest.mark.parametrize(
    ("device", "ohms", "key", "element"),
    [
        ("series-rc", 25, "capacitance_f", 10e-12),
        ("parallel-rl", 100, "inductance_h", 20e-9),
        ("parallel-rc", 100, "capacitance_f", 15e-12),
    ],
)
def test_the_benchs_loads_are_identified(device, ohms, key, element):
    references = ("short", "open", "load")
    findings = analyse(
        "load-fit",
        measure(device, *references),
        device,
        references,
    )
    assert findings["kind"].value == device
    found = [findings[name].value for name in ("delay_s", "resistance_ohm", key)]
    assert found == pytest.approx([LOAD_DELAY_S, ohms, element], rel=0.01, abs=0)


def test_a_load_is_identified_from_a_gaussian_pulse():
    references = ("short", "open", "load")
    records = measure("series-rl", *references, excitation="gaussian")
    findings = analyse("load-fit", records, "series-rl", references, excitation="gaussian", until="5 ns")
    assert findings["kind"].value == "series-rl" and "wander" in findings.warnings[0]
    assert findings["inductance_h"].value == pytest.approx(40e-9, rel=0.03)


def test_transmission_shows_the_triple_transit_of_a_mismatched_line():
    findings = analyse("waveform", measure("beatty", "thru", channel=2), "beatty", ["thru"])
    assert findings["delay_s"].value == pytest.approx(0.8e-9, abs=3e-12)
    assert findings["triple_transit_db"].value == pytest.approx(20 * np.log10(1 / 9), abs=0.2)


def test_drift_of_the_trigger_between_records_makes_no_echo():
    records = measure("resistor", "short", "open", "load")
    late = records["resistor"]
    records["resistor"] = type(late)(late.time_s, np.interp(late.time_s - 22e-12, late.time_s, late.values))
    findings = analyse("waveform", records, "resistor", ("short", "open", "load"))
    assert findings["fault_distance_m"].value == pytest.approx(299_792_458 * LOAD_DELAY_S / 2, abs=1e-3)


def test_references_that_give_no_scale_or_another_excitation_are_refused():
    records = measure("resistor", "load", "open", "nothing", excitation="gaussian")
    with pytest.raises(LabError, match="excitation"):
        analyse("waveform", records, "resistor", ("open", "load"))
    with pytest.raises(LabError, match="hardly differ"):
        analyse("waveform", records, "resistor", ("open",), short="nothing", excitation="gaussian")
