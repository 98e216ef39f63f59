import pytest

from calibration.guessing import guess


@pytest.mark.parametrize(
    ("name", "entry"),
    [
        ("Port2_SHORT.s1p", {"role": "short", "port": 2}),
        ("calOpen-p1.csv", {"role": "open", "port": 1}),
        ("sliding load 3.s1p", {"role": "sliding-load"}),
        ("reflect_open.s2p", {"role": "reflect", "estimate": 1}),
        ("line 2.5mm.s2p", {"role": "line", "length": 2.5e-3}),
        ("line_450um.s2p", {"role": "line", "length": 450e-6}),
        ("line_0mm.s2p", {"role": "thru", "length": 0}),
        ("mismatch.s1p", None),
        ("download.s1p", None),
        ("dut_open.s1p", None),
    ],
)
def test_a_name_suggests_a_standard_only_by_whole_words(name, entry):
    assert guess([name]).standards.get(name) == entry


def test_definitions_switch_terms_and_the_device_are_told_from_readings():
    names = ["raw/thru.s2p", "raw/line.s2p", "raw/short.s2p", "ideals/short.s1p", "sw_rev.s1p", "sw_fwd.s1p"]
    found = guess([*names, "DUT.s2p"])
    assert list(found.standards) == names[:3]
    assert found.standards["raw/short.s2p"]["definition"] == "ideals/short.s1p"
    assert (found.method, found.switch_terms, found.device) == (
        "trl",
        ["sw_fwd.s1p", "sw_rev.s1p"],
        "DUT.s2p",
    )
