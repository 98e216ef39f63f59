"""The model of a standard, against published values, scikit-rf, and the usual traps."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from calibration import kits
from calibration.kits import Connector, Kit, KitError, KitStandard, UncertaintyTable
from measurements.errors import LabError
from measurements.network import Network
from measurements.units import SPEED_OF_LIGHT

HZ = np.array([1e9, 3e9, 9e9])
KIT = kits.BUILT_IN["85033e"]
OPEN, SHORT = KIT.standard("open"), KIT.standard("short")
PLUG, SOCKET = Connector("N", "male"), Connector("N", "female")


def gamma(standard, frequency_hz=HZ, z0=50):
    return standard.network(frequency_hz, z0).s[:, 0, 0]


def test_the_85033e_gives_its_worked_values():
    assert_allclose(
        gamma(OPEN), [0.921652 - 0.387922j, 0.367082 - 0.929613j, -0.899510 + 0.426111j], atol=1e-6
    )
    assert_allclose(
        gamma(SHORT), [-0.917208 + 0.390905j, -0.356772 + 0.929258j, 0.892523 - 0.442222j], atol=1e-6
    )


@pytest.mark.parametrize(
    ("standard", "sheet"),
    [
        (
            OPEN,
            {
                "c0": 49.433,
                "c1": -0.31013,
                "c2": 0.023168,
                "c3": -0.00015966,
                "length": 8.7668,
                "loss": 0.011176,
            },
        ),
        (
            SHORT,
            {
                "l0": 2.0765,
                "l1": -0.10854,
                "l2": 0.0021705,
                "l3": -0.00001,
                "length": 9.5289,
                "loss": 0.013031,
            },
        ),
    ],
)
def test_rohde_and_schwarz_units_describe_the_same_standard(standard, sheet):
    shown = {key: value for key, value in kits.to_units(standard, "rs", 50).items() if value}
    assert shown == pytest.approx(sheet, rel=5e-5)
    typed = kits.from_units(KitStandard("Typed", standard.role), "rs", sheet, 50)
    assert_allclose(gamma(typed), gamma(standard), atol=2e-5)


@pytest.mark.parametrize("convention", kits.CONVENTIONS)
def test_showing_and_retyping_a_standard_changes_nothing(convention):
    shown = kits.to_units(OPEN, convention, 50)
    assert (list(shown), shown["c0"]) == (list(kits.CONVENTIONS[convention].units), 49.433)
    assert_allclose(gamma(kits.from_units(OPEN, convention, shown, 50)), gamma(OPEN), atol=1e-13)


@pytest.mark.parametrize(("role", "place"), [("thru", (1, 0)), ("short", (0, 0))])
def test_a_loss_in_decibels_is_what_the_standard_loses_at_1_ghz(role, place):
    # Half a wave long, so that the line's impedance drops out.
    standard = kits.from_units(KitStandard("A", role), "rs", {"length": 149.896, "loss": 0.05}, 50)
    assert 20 * np.log10(abs(standard.network(HZ, 50).s[0][place])) == pytest.approx(-0.05, rel=0.01)


def test_a_delay_is_one_way():
    assert_allclose(gamma(KitStandard("A", "open", delay_s=10e-12)), np.exp(-2j * np.pi * HZ * 20e-12))
    adapter = KitStandard("A", "thru", delay_s=10e-12)
    assert_allclose(adapter.network(HZ, 50).s[:, 1, 0], np.exp(-2j * np.pi * HZ * 10e-12))
    assert adapter.electrical_length_m == pytest.approx(2.99792458e-3)


def test_gamma_refers_to_the_system_impedance_not_the_offsets():
    quarter_wave = KitStandard("A", "load", resistance_ohm=50, offset_z0_ohm=100, delay_s=0.25e-9)
    assert gamma(quarter_wave)[0] == pytest.approx((200 - 50) / (200 + 50))
    network = quarter_wave.network(HZ, 75)
    assert (network.s[0, 0, 0], network.z0[0]) == (pytest.approx((200 - 75) / (200 + 75)), 75)


@pytest.mark.parametrize("z0", [50, 75])
def test_ideal_standards_are_exact_at_any_impedance_and_at_0_hz(z0):
    values = [standard.network([0, 1e9], z0).s.tolist() for standard in kits.BUILT_IN["ideal"].standards]
    assert values == [[value] * 2 for value in ([[-1]], [[1]], [[0]], [[0, 1], [1, 0]])]
    assert [gamma(standard, [0.0], z0)[0] for standard in (OPEN, SHORT)] == pytest.approx([1, -1])


@pytest.mark.parametrize("role", ["open", "short", "load", "thru"])
def test_every_field_changes_the_result_or_is_refused(role):
    base = KitStandard("A", role, delay_s=20e-12)
    changes = [{"delay_s": 21e-12}, {"loss_ohm_per_s": 2e9}, {"offset_z0_ohm": 49}, {"cutoff_hz": 5e8}]
    changes += [{"resistance_ohm": 51}, {"reactance_ohm": 1}, {"estimate": 1}]
    for order in range(4):
        changes += [
            {name: (0,) * order + (size / 1e9**order,)}
            for name, size in (("capacitance", 1e-15), ("inductance", 1e-12))
        ]
    if role == "load":
        base = replace(base, resistance_ohm=52)
    for change in changes:
        try:
            changed = replace(base, **change)
        except KitError as refusal:
            assert "would have no effect" in str(refusal)
        else:
            assert np.abs(changed.network(HZ, 50).s - base.network(HZ, 50).s).max() > 1e-5, change


@pytest.mark.parametrize("capacitance_first", [True, False])
def test_a_loads_parasitics_match_a_lumped_circuit(capacitance_first):
    medium = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(HZ, unit="Hz"), z0=50)
    shunt, series = medium.shunt_capacitor(2e-13), medium.inductor(5e-10)
    circuit = (shunt**series if capacitance_first else series**shunt) ** medium.resistor(52) ** medium.short()
    load = KitStandard(
        "A",
        "load",
        capacitance=(2e-13,),
        inductance=(5e-10,),
        resistance_ohm=52,
        capacitance_first=capacitance_first,
    )
    assert_allclose(gamma(load), circuit.s[:, 0, 0], atol=1e-9)


def test_the_wr90_offset_short_gives_its_worked_angle():
    short = kits.BUILT_IN["wr90"].standard("Offset short")
    assert short.cutoff_hz == pytest.approx(6.557140e9, abs=1e3)
    assert gamma(short, [10e9])[0] == pytest.approx(np.exp(1j * np.radians(-1.328)), abs=1e-5)


def test_a_lossy_waveguide_matches_scikit_rf():
    hz, resistivity, height = np.array([8.2e9, 12.4e9]), 1.7e-8, 0.01016
    line = kits.BUILT_IN["wr90"].standard("Line")
    surface_ohm = np.sqrt(np.pi * line.cutoff_hz * 4e-7 * np.pi * resistivity)
    s21 = replace(line, loss_ohm_per_s=SPEED_OF_LIGHT * surface_ohm / height).network(hz, 50).s[:, 1, 0]
    guide = skrf.media.RectangularWaveguide(
        skrf.Frequency.from_f(hz, unit="Hz"), a=0.02286, b=height, rho=resistivity
    )
    assert_allclose(-np.log(np.abs(s21)), guide.gamma.real * 0.010, rtol=1e-3)
    assert_allclose(s21, np.exp(-guide.gamma * 0.010), atol=2e-4)


def test_data_is_interpolated_and_referred_to_the_system_impedance():
    grid = np.linspace(1e9, 9e9, 41)
    standard = KitStandard("Measured", "open", data=OPEN.network(grid, 75))
    assert_allclose(gamma(standard, [1.1e9, 8.93e9]), gamma(OPEN, [1.1e9, 8.93e9]), atol=1e-4)


@pytest.mark.parametrize(
    ("standard", "hz", "message"),
    [
        (OPEN, [1e9, 9.1e9], "“Open” is defined from 0 Hz to 9 GHz"),
        (
            KitStandard("Flush", "short", cutoff_hz=6e9),
            [6e9, 7e9],
            "“Flush” is defined above its cutoff, 6 GHz",
        ),
        (
            KitStandard("Data", "load", data=Network([1e9, 2e9], [0, 0])),
            [0.9e9],
            "“Data” is defined from 1 GHz",
        ),
        (KitStandard("Strip", "line", length_m=0.01), [1e9], "“Strip” has a length but no delay"),
    ],
)
def test_a_standard_refuses_by_name_what_it_does_not_define(standard, hz, message):
    with pytest.raises(KitError, match=message):
        standard.network(hz, 50)


def test_rounding_at_the_edge_of_the_range_is_forgiven():
    assert gamma(OPEN, [9e9 + 1])[0] == pytest.approx(gamma(OPEN)[-1])


def test_a_trl_reflect_must_say_which_sign_it_has():
    with pytest.raises(KitError, match="open-like"):
        KitStandard("Reflect", "reflect")
    reflect = KitStandard("Reflect", "reflect", estimate=-1, delay_s=0.125e-9)
    assert (gamma(reflect)[0], reflect.is_defined) == (pytest.approx(1j), False)


def test_uncertainty_is_absent_constant_or_a_table_that_is_never_extrapolated():
    assert OPEN.uncertainty_at(HZ) is None
    assert replace(OPEN, uncertainty=0.002).uncertainty_at(HZ).tolist() == [0.002] * 3
    tabled = replace(OPEN, uncertainty=UncertaintyTable((1e9, 9e9), (0.001, 0.009)))
    assert_allclose(tabled.uncertainty_at(HZ), [0.001, 0.003, 0.009])
    with pytest.raises(KitError, match="“Open” has an uncertainty for"):
        tabled.uncertainty_at(HZ / 2)


def test_standards_are_found_by_role_and_by_name():
    plug, socket = KitStandard("P", "open", (PLUG,)), KitStandard("S", "open", (SOCKET,))
    adapter = KitStandard("A", "thru", (PLUG, PLUG), delay_s=1e-10)
    kit = Kit("N", (plug, socket, adapter))
    assert (kit.with_role("open"), kit.with_role("short")) == ((plug, socket), ())
    with pytest.raises(KitError, match=r"no standard “Q”\. It has: P, S, A"):
        kit.standard("Q")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"role": "opne"}, "unknown role"),
        ({"delay_s": float("nan")}, "out of range"),
        ({"offset_z0_ohm": 0}, "above zero"),
        ({"uncertainty": -1}, "zero or more"),
        ({"min_hz": 2e9, "max_hz": 1e9}, "highest frequency"),
        ({"connectors": (PLUG, PLUG)}, "one for each port"),
        ({"data": Network([1e9], [1]), "delay_s": 1e-12}, "defined by data"),
        ({"data": Network([1e9], [1], has_phase=False)}, "with phase"),
        ({"data": Network([1e9], [1]), "role": "thru"}, "needs 2-port data"),
    ],
)
def test_an_impossible_standard_is_refused(settings, message):
    with pytest.raises(KitError, match=message):
        KitStandard(**{"name": "A", "role": "open"} | settings)


@pytest.mark.parametrize("kit", kits.BUILT_IN.values(), ids=kits.BUILT_IN)
def test_the_built_in_kits_raise_no_warning(kit):
    assert kits.check(kit) == ()


def retyped(standard, written_in, typed_as):
    terms = {key: value for key, value in kits.to_units(standard, written_in, 50).items() if key[1].isdigit()}
    return kits.from_units(standard, typed_as, terms, 50)


@pytest.mark.parametrize(
    ("standard", "warning"),
    [
        (retyped(OPEN, "keysight", "rs"), "1,000 times"),
        (retyped(SHORT, "keysight", "rs"), "1,000 times"),
        (retyped(OPEN, "rs", "keysight"), "1,000 times"),
        (retyped(SHORT, "rs", "keysight"), "1,000 times"),
        (replace(OPEN, capacitance=(49.4,)), "no standard has"),
        (replace(OPEN, capacitance=(49.4e-30,)), "no standard has"),
        (replace(OPEN, delay_s=29e-9), "one-way delay is 29 ns"),
        (replace(OPEN, delay_s=2 * OPEN.delay_s), "twice the other's delay"),
        (replace(OPEN, delay_s=8.7668e-12, loss_ohm_per_s=0.011e9), "dB/√GHz is not GΩ/s"),
        (replace(OPEN, delay_s=0), "loss has no effect"),
        (replace(OPEN, offset_z0_ohm=75), "75 Ω in a 50 Ω system"),
        (replace(OPEN, uncertainty=0.5), "should be linear"),
        (replace(OPEN, name="OPEN (f)"), "test port's sex"),
        (KitStandard("A", "thru", (PLUG, PLUG)), "cannot be flush"),
        (KitStandard("A", "line", length_m=10, delay_s=33e-12), "does not fit its delay"),
        (KitStandard("A", "load", resistance_ohm=75), "not a match"),
        (KitStandard("A", "open", data=SHORT.network([1e7, 1e9], 50)), "swapped"),
        (KitStandard("A", "load", data=SHORT.network(HZ, 50)), "unlike a load"),
    ],
)
def test_absurd_values_are_flagged(standard, warning):
    assert warning in " ".join(kits.check(Kit("Typed", (standard, replace(SHORT, name="Other")))))


@pytest.mark.parametrize(
    ("reflection", "z0", "cause"),
    [(0.5, 1e30, "too far apart"), (0.5, 1e-30, "too far apart"), (1e308, 1e9, "no finite result")],
)
def test_data_that_cannot_be_referred_to_the_kits_impedance_is_refused(reflection, z0, cause):
    standard = KitStandard("Measured", "known", data=Network(HZ, np.full(3, reflection + 0j)))
    with pytest.raises(LabError, match=cause):
        standard.network(HZ, z0)
