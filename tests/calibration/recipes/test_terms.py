import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

from calibration.errors import CalibrationError
from calibration.recipes import Terms
from measurements.grids import GridError
from measurements.network import Network
from measurements.readings import PowerSweep
from tests.calibration.synthetic import CASES, Bench, bench_for


def smooth(points, band=(2e9, 12e9), method="solt"):
    return bench_for(method, points=points, band=band, smooth=True)


@pytest.mark.parametrize("method", CASES)
def test_stored_terms_correct_exactly_as_before(method):
    bench = bench_for(method, band=(1e9, 20e9))
    terms = bench.recipe(method).solve()
    before, after = (one.correct(*bench.raw(method)) for one in (terms, Terms.from_bytes(terms.to_bytes())))
    assert np.array_equal(before.s, after.s) and before.warnings == after.warnings
    assert [(f.reason, f.where.tolist()) for f in before.flags] == [
        (f.reason, f.where.tolist()) for f in after.flags
    ]
    assert Terms.from_bytes(terms.to_bytes()).to_csv() == terms.to_csv()


def test_damaged_terms_are_refused():
    data = Bench.random(0).recipe("solt").solve().to_bytes()
    for damaged in (b"", data[:500], data[:900] + b"x" + data[901:]):
        with pytest.raises(CalibrationError, match="damaged"):
            Terms.from_bytes(damaged)


def test_the_exported_terms_are_the_hidden_ones():
    bench = Bench.random(0)
    rows = list(
        csv.DictReader(line for line in bench.recipe("trl").solve().to_csv().splitlines() if "!" not in line)
    )
    found = [
        complex(float(row["reverse_directivity_re"]), float(row["reverse_directivity_im"])) for row in rows
    ]
    assert np.allclose(found, bench.directivity[:, 1, 1])


@pytest.mark.parametrize("method", CASES)
def test_another_grid_is_interpolated_and_says_so(method):
    other = smooth(77, (3e9, 11e9), method)
    device = smooth(201, method=method).recipe(method).solve().correct(*other.raw(method))
    assert np.abs(device.s - other.truth(method)).max() < 1e-3
    assert "was interpolated" in device.warnings[0] and not device.flags


def test_some_of_the_calibrations_own_points_need_no_interpolation():
    terms = smooth(101).recipe("solt").solve()
    fewer = terms.on_grid(terms.frequency_hz[10:50:2])
    assert not fewer.interpolated and not fewer.diagnosis.warnings


def test_terms_are_never_extrapolated():
    with pytest.raises(GridError, match=r"The calibration has .* does not cover"):
        smooth(21).recipe("solt").solve().correct(*smooth(21, (2e9, 12.1e9)).raw("solt"))


def test_terms_that_turn_far_between_points_give_a_warning():
    terms = smooth(21).recipe("solt").solve().on_grid(np.linspace(2e9, 12e9, 50))
    assert "too far to interpolate" in terms.diagnosis.warnings[1]


def test_interpolation_across_a_band_switch_is_flagged():
    bench = smooth(201)
    bench = replace(
        bench, outward=bench.outward * np.where(bench.frequency_hz > 7.01e9, 0.8j, 1)[:, None, None]
    )
    onto = np.linspace(2e9, 12e9, 777)
    (flag,) = bench.recipe("solt").solve().on_grid(onto).diagnosis.flags
    assert "band switch" in flag.reason
    assert (
        flag.where[np.abs(onto - 7.025e9) < 0.02e9].all() and not flag.where[np.abs(onto - 7e9) > 0.2e9].any()
    )


@pytest.mark.parametrize("method", ["solt", "trl", "one-path"])
@pytest.mark.parametrize("filler", [0, 1e-10])
def test_a_forward_only_sweep_gets_the_enhanced_response_and_no_more(method, filler):
    bench = Bench.random(1)
    raw = bench.network(np.where([1, 0], bench.measure(bench.device).s, filler))
    device = bench.recipe(method).solve().correct(raw)
    assert np.abs(device.s - bench.recipe("enhanced-response").solve().correct(raw).s).max() < 1e-12
    assert not device.s[:, :, 1].any() and "S12 and S22" in device.warnings[0]


def test_sixteen_terms_refuse_a_forward_only_sweep():
    bench = bench_for("sixteen-term")
    with pytest.raises(CalibrationError, match="all four"):
        bench.recipe("sixteen-term").solve().correct(bench.measure(bench.device, forward_only=True))


def test_a_device_that_passes_nothing_back_is_still_exact():
    bench = Bench.random(2)
    amplifier = bench.device * [[1, 0], [10, 1]]
    assert np.abs(bench.recipe("solt").solve().correct(bench.measure(amplifier)).s - amplifier).max() < 1e-12


def test_raw_values_are_never_passed_off_as_corrected():
    bench = bench_for("response")
    terms = bench.recipe("response", [replace(bench.standards("response")[-1], port=1)]).solve()
    device = terms.correct(bench.measure(bench.device))
    assert terms.corrects == ("S21",) and device.measured.tolist() == [[False, False], [True, False]]
    assert "does not correct S11, S12 and S22" in device.warnings[0]
    with pytest.raises(CalibrationError, match="does not correct reflection"):
        terms.correct(bench.network(bench.device[:, 0, 0]))


def test_a_reflection_is_corrected_on_the_port_where_it_was_taken():
    bench = Bench.random(3)
    raw = bench.measure(bench.pair(0.1, 0.5j))
    on_second = bench.recipe("one-port", [replace(s, port=2) for s in bench.sol()]).solve()
    assert np.allclose(on_second.correct(raw).s, 0.5j)
    assert np.allclose(bench.recipe("solt").solve().correct(bench.network(raw.s[:, 1, 1]), port=2).s, 0.5j)
    with pytest.raises(CalibrationError, match="port 1"):
        on_second.correct(raw, port=1)


def test_a_power_sweep_is_corrected_at_its_frequency():
    bench = Bench.random(4)
    gains = [bench.device * [[1, 1], [gain, 1]] for gain in (10, 9, 7)]
    raw = PowerSweep(np.arange(3.0), np.array([bench.measure(s).s[5] for s in gains]), bench.frequency_hz[5])
    found = bench.recipe("solt").solve().correct(raw)
    assert np.allclose(found.s, np.array(gains)[:, 5]) and not found.warnings


def test_data_that_cannot_be_corrected_is_refused():
    bench = Bench.random(5)
    terms, raw = bench.recipe("solt").solve(), bench.measure(bench.device)
    for arguments, message in (
        ([replace(raw, has_phase=False)], "no phase"),
        ([bench.network(raw.s * np.nan)], "not a usable number at 2 GHz"),
        ([Network(bench.frequency_hz, np.ones((21, 3, 3)))], "one-port or two-port"),
        ([raw, raw], "no reversed sweep"),
    ):
        with pytest.raises(CalibrationError, match=message):
            terms.correct(*arguments)


def test_the_first_stored_format_stays_readable():
    head = {
        **{"format_version": 1, "solver_version": 1, "method": "one-port", "model": "one-port"},
        **{"z0": 75.0, "port": 2, "has_phase": True, "interpolated": False},
        **{"curves": {}, "figures": {}, "flags": ["noise"], "warnings": []},
        "terms": ["directivity", "source_match", "reflection_tracking"],
    }
    arrays = {
        f"term.{name}": np.array([value])
        for name, value in zip(head["terms"], (0.1j, 0j, 2 + 0j), strict=True)
    }
    buffer = io.BytesIO()
    np.savez(
        buffer,
        head=np.frombuffer(json.dumps(head).encode(), np.uint8),
        frequency_hz=[1e9],
        **arrays,
        **{"flag.0": [True]},
    )
    device = Terms.from_bytes(buffer.getvalue()).correct(Network([1e9], [1 + 0.1j]))
    assert (device.s.item(), device.z0.item(), device.flags[0].reason) == (0.5, 75, "noise")
