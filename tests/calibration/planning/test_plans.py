import json
from dataclasses import replace

import numpy as np
import pytest

from calibration import kits, planning
from calibration.errors import CalibrationError
from calibration.kits import Connector, Kit, KitStandard
from calibration.planning import Choices, Hardware, Plan
from calibration.planning.readings import definition_of

FULL, TWO_PORT, FORWARD = Hardware(switch_terms=True), Hardware(), Hardware(forward_only=True)
PROBES = Hardware(
    1, reflectometer="three-probe", geometry={"probe_distance": 0.05, "spacings": [0.004, 0.004]}
)
BAND = (1e9, 6e9)
IDEAL = kits.BUILT_IN["ideal"]
MALE, FEMALE = Connector("N", "male"), Connector("N", "female")
SEXED = Kit(
    "Type N",
    (
        *(
            KitStandard(f"{role} {own.sex}", role, (own,))
            for own in (MALE, FEMALE)
            for role in ("short", "open", "load")
        ),
        KitStandard("Flush", "thru"),
        KitStandard("Bullet", "thru", (FEMALE, FEMALE), delay_s=80e-12),
    ),
)


def with_more(*standards, kit=IDEAL):
    return replace(kit, standards=(*kit.standards, *standards))


def offered(hardware, kit, band=BAND, sexes=("", "")):
    return {offer.method: offer for offer in planning.offers(hardware, kit, band, Choices(*sexes))}


def standards(method, kit, band=BAND, **choices):
    plan = planning.plan(method, FULL, kit, band, Choices(**choices))
    return [placement.standard for step in plan.steps for placement in step.placements]


@pytest.mark.parametrize(
    ("hardware", "kit", "band", "best"),
    [
        (FULL, IDEAL, BAND, "solt"),
        (FORWARD, IDEAL, BAND, "one-path"),
        (Hardware(ports=1), IDEAL, BAND, "one-port"),
        (FULL, kits.BUILT_IN["wr90"], (8.2e9, 12.4e9), "trl"),
        (TWO_PORT, kits.BUILT_IN["wr90"], (8.2e9, 12.4e9), "solt"),
        (FULL, with_more(KitStandard("Line", "line", length_m=0.02)), (1e9, 6e9), "trl"),
        (FULL, with_more(KitStandard("Line", "line", length_m=0.02)), (1e7, 6e9), "solt"),
        (FULL, replace(IDEAL, standards=IDEAL.standards[:3]), BAND, "solr"),
        (PROBES, None, BAND, "three-probe"),
    ],
)
def test_one_method_is_recommended_and_every_other_is_possible_or_says_why_not(hardware, kit, band, best):
    offers = offered(hardware, kit, band)
    assert [name for name, offer in offers.items() if offer.recommended] == [best]
    assert all(bool(offer.plan) != bool(offer.unavailable) and offer.summary for offer in offers.values())


def test_the_reason_names_what_the_instrument_or_the_kit_lacks():
    assert "drives only port 1" in offered(FORWARD, IDEAL)["solt"].unavailable
    assert offered(FULL, IDEAL)["trl"].unavailable == "The kit “Ideal” has no line."
    assert "only powers" in offered(PROBES, None)["one-port"].unavailable
    assert not any(offer.plan for offer in offered(FULL, Kit("Empty", ())).values() if offer.method != "solr")


def test_a_kit_that_does_not_cover_the_band_is_refused_by_name():
    with pytest.raises(
        CalibrationError, match=r"“Keysight 85033E, plug” does not cover .* to 12 GHz: “Short”"
    ):
        standards("solt", kits.BUILT_IN["85033e"], (1e9, 12e9))


def test_each_port_takes_the_standards_of_the_opposite_sex():
    chosen = standards("solt", SEXED, port_1_sex="male", port_2_sex="female")
    assert chosen == [
        *(f"{role} {sex}" for sex in ("female", "male") for role in ("short", "open", "load")),
        "Flush",
    ]


def test_the_sex_is_never_guessed_where_the_kit_has_both():
    assert "Say which test port 1 is" in offered(FULL, SEXED)["solt"].unavailable


def test_two_ports_of_one_sex_cannot_take_a_flush_thru():
    assert standards("solt", SEXED, port_1_sex="male", port_2_sex="male")[-1] == "Bullet"
    offers = offered(FULL, SEXED, sexes=("female", "female"))
    assert "joins a female port to a female one" in offers["solt"].unavailable
    assert offers["solr"].recommended


def test_the_thru_is_never_guessed_where_there_is_a_choice():
    kit = with_more(KitStandard("Adapter", "thru", delay_s=50e-12))
    assert offered(FULL, kit)["solt"].plan
    with pytest.raises(CalibrationError, match=r"Choose the thru .* “Thru”, “Adapter”"):
        standards("solt", kit)
    assert standards("solt", kit, thru="adapter")[-1] == "Adapter"


def test_the_operator_can_pick_among_standards_of_one_role_for_each_port():
    kit = with_more(KitStandard("Short F", "short"))
    assert standards("solt", kit, port_2_standards=["Short F"])[::3] == ["Short", "Short F", "Thru"]
    with pytest.raises(CalibrationError, match="“Short F” would not be used on port 1"):
        standards("solt", kit, port_1_standards=["Short", "Short F"])


def test_no_step_needs_one_standard_on_both_ports_at_once():
    for kit, band in ((IDEAL, BAND), (kits.BUILT_IN["wr90"], (9e9, 12e9))):
        steps = [
            step for offer in offered(FULL, kit, band).values() if offer.plan for step in offer.plan.steps
        ]
        assert any(len(step.placements) == 2 for step in steps)
        assert all(len({one.standard for one in step.placements}) == len(step.placements) for step in steps)


def test_switch_terms_are_measured_with_the_thru_only_where_the_method_needs_them():
    offers = offered(FULL, IDEAL)
    assert [step.key for step in offers["lrm"].plan.steps if step.switch_terms] == ["thru"]
    assert not any(step.switch_terms for step in offers["solt"].plan.steps)


def test_the_fixed_load_joins_a_sliding_load_only_below_its_band():
    kit = with_more(KitStandard("Slide", "sliding-load", min_hz=2e9))
    assert standards("one-port", kit, sliding_positions=3)[2:] == [*["Slide"] * 3, "Load"]
    assert standards("one-port", kit, (3e9, 6e9), sliding_positions=3)[2:] == ["Slide"] * 3
    with pytest.raises(CalibrationError, match="no fixed load for below that"):
        standards("one-port", replace(kit, standards=(*kit.standards[:2], kit.standards[-1])))


def test_a_low_band_load_serves_beside_a_sliding_load_and_says_where_it_holds():
    low = KitStandard("Low band", "load", max_hz=2e9)
    kit = Kit("Split", (*IDEAL.standards[:2], low, KitStandard("Slide", "sliding-load", min_hz=2e9)))
    placement = planning.plan("one-port", FULL, kit, BAND).steps[-1].placements[0]
    assert "holds to 2 GHz" in definition_of(placement, kit, np.array(BAND)).warnings[0]


def test_trl_says_before_it_starts_how_much_of_the_sweep_its_line_misses():
    kit = with_more(KitStandard("Line", "line", length_m=0.02))  # 20° at 833 MHz
    assert "42 % of the sweep" in planning.plan("trl", FULL, kit, (1e6, 2e9)).cautions[0]
    assert "No line is 20°" in offered(FULL, kit, (1e6, 5e8))["trl"].unavailable


def test_lrrm_cautions_against_an_open_that_has_loss():
    assert "takes the open as lossless" in offered(FULL, kits.BUILT_IN["85033e"])["lrrm"].plan.cautions[0]
    assert offered(FULL, IDEAL)["lrrm"].plan.cautions == ()


def test_a_reflectometers_geometry_is_the_instruments_unless_typed():
    plan = planning.plan("three-probe", PROBES, None, BAND, Choices(probe_distance=0.06, offsets=[0, 0.01]))
    assert plan.options == {"probe_distance": 0.06, "spacings": [0.004, 0.004]}
    assert [step.title for step in plan.steps] == ["Matched load", "Short at 0 mm", "Short at 10 mm"]
    for wrong, words in (
        (Choices(spacings=[0.004]), "has 2 spacings"),
        (Choices(offsets=[0.01, 0.01]), "different"),
    ):
        with pytest.raises(CalibrationError, match=words):
            planning.plan("three-probe", PROBES, None, BAND, wrong)


def test_a_plan_is_the_same_after_storage():
    plans = [offer.plan for offer in offered(FULL, IDEAL).values() if offer.plan]
    for plan in (*plans, planning.plan("three-probe", PROBES, None, BAND, Choices(scan=True))):
        assert Plan.from_json(json.loads(json.dumps(plan.to_json()))) == plan


def reflects_of(family):
    return (KitStandard(f"{role} {family}", role, (Connector(family),)) for role in ("short", "open", "load"))


MIXED = Kit(
    "Mixed",
    (
        *reflects_of("Type N"),
        *reflects_of("3.5 mm"),
        KitStandard("Flush", "thru"),
        KitStandard("Adapter", "thru", (Connector("N"), Connector("SMA")), delay_s=90e-12),
    ),
)


def test_a_kit_of_two_connector_families_is_not_guessed_at():
    with pytest.raises(CalibrationError, match=r"Type N and 3\.5 mm standards\. Say which connector"):
        standards("one-port", MIXED)


def test_each_port_takes_its_own_family_and_unlike_ports_take_the_adapter():
    plan = planning.plan("solt", FULL, MIXED, BAND, Choices(port_1_family="APC-3,5", port_2_family="n"))
    placed = [one for step in plan.steps for one in step.placements]
    assert [one.standard for one in placed if one.port == 1] == ["short 3.5 mm", "open 3.5 mm", "load 3.5 mm"]
    assert [one.standard for one in placed if one.port == 2] == ["short Type N", "open Type N", "load Type N"]
    assert [(one.standard, one.turned) for one in placed if not one.port] == [("Adapter", True)]
    assert standards("solt", MIXED, port_1_family="Type N", port_2_family="Type N")[-1] == "Flush"


def test_a_kit_of_another_family_than_the_port_is_refused():
    with pytest.raises(CalibrationError, match=r"fits port 1, which is 2\.4 mm"):
        standards("one-port", kits.BUILT_IN["85033e"], port_1_family="2.4 mm")
