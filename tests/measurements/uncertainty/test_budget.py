import json
import math
import subprocess
import sys
from pathlib import Path

import GTC
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from measurements.uncertainty import UncertaintyError, calculate_budget
from measurements.uncertainty.expression import FUNCTIONS

ROOT = Path(__file__).resolve().parents[3]
READINGS = [5.007, 4.994, 5.005, 4.990, 4.999]
INPUTS = {
    "a": {"value": 10.0, "distribution": "rectangular", "half_width": 0.3},
    "b": {"value": 0.4, "distribution": "triangular", "half_width": 0.01},
    "c": {"readings": READINGS},
    "d": {"value": -2.0, "distribution": "u-shaped", "half_width": 0.05},
    "e": {"value": 1.5, "distribution": "normal", "half_width": 0.02, "degrees_of_freedom": 7},
}
GTC_INPUTS = {
    "a": GTC.ureal(10.0, GTC.type_b.uniform(0.3)),
    "b": GTC.ureal(0.4, GTC.type_b.triangular(0.01)),
    "c": GTC.type_a.estimate(READINGS),
    "d": GTC.ureal(-2.0, GTC.type_b.arcsine(0.05)),
    "e": GTC.ureal(1.5, 0.01, 7),
}


def value_of(model, **inputs):
    tables = {name: {"value": value, "u": 0.001} for name, value in (inputs or {"x": 1}).items()}
    return calculate_budget({"model": model, "inputs": tables})


@pytest.mark.parametrize(
    ("model", "oracle"),
    [
        ("", lambda a, b, c, d, e: a + b + c + d + e),
        ("a * b + c", lambda a, b, c, d, e: a * b + c),
        ("a^e / (c - d) - d**2", lambda a, b, c, d, e: a**e / (c - d) - d * d),
        ("20*log10(sqrt(a*c)) + exp(-b)*e", lambda a, b, c, d, e: 10 * GTC.log10(a * c) + GTC.exp(-b) * e),
        ("atan2(d, c) * cos(pi*b) / e", lambda a, b, c, d, e: GTC.atan2(d, c) * GTC.cos(math.pi * b) / e),
    ],
)
def test_a_budget_agrees_with_gtc(model, oracle):
    budget, expected = calculate_budget({"model": model, "inputs": INPUTS}), oracle(**GTC_INPUTS)
    components = [abs(GTC.component(expected, one)) for one in GTC_INPUTS.values()]
    assert (budget.value, budget.u, budget.degrees_of_freedom) == pytest.approx(
        (expected.x, expected.u, expected.df), rel=1e-10
    )
    assert [line.contribution for line in budget.lines] == pytest.approx(components, rel=1e-10)
    assert budget.u_worst_case == pytest.approx(sum(components), rel=1e-10)
    assert budget.expanded == 2 * budget.u


def test_a_probability_gives_students_k():
    budget = calculate_budget({"probability": 0.95, "inputs": {"c": INPUTS["c"]}})
    assert budget.k == pytest.approx(GTC.reporting.k_factor(4, 95))


@pytest.mark.parametrize(("k", "percent"), [(1, 68.3), (2, 95.4), (3, 99.7)])
def test_k_covers_the_normal_distribution(k, percent):
    assert round(100 * calculate_budget({"k": k, "inputs": {"a": INPUTS["a"]}}).probability, 1) == percent


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_functions_sensitivity_is_its_slope(name):
    model = f"{name}({'x, y' if len(FUNCTIONS[name].slopes) == 2 else 'x'})"
    at = value_of(model, x=0.3, y=0.7)
    moved = value_of(model, x=0.3 + 1e-7, y=0.7), value_of(model, x=0.3, y=0.7 + 1e-7)
    slopes = [(budget.value - at.value) / 1e-7 for budget in moved]
    assert [line.sensitivity for line in at.lines] == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8/4/2", 1),
        ("1-2-3", -4),
        ("2×(3 −\n1)", 4),
        ("e", math.e),
    ],
)
def test_a_model_reads_as_mathematics_does(model, value):
    assert value_of(model).value == value


def test_an_input_may_take_any_name():
    assert value_of("lambda * Γ1 * pi * sin", **{"lambda": 2, "Γ1": 3, "pi": 5, "sin": 7}).value == 210


def test_relative_uncertainty_is_in_percent_and_db():
    document = {"inputs": {"p": {"value": 2.0, "u": 0.2}}}
    assert calculate_budget(document).percent(0.2) == pytest.approx(10)
    assert calculate_budget(document).db(0.2) == pytest.approx(0.8279, abs=1e-4)
    assert calculate_budget(document | {"quantity": "power"}).db(0.2) == pytest.approx(0.4139, abs=1e-4)
    assert calculate_budget(document | {"unit": "dBm"}).db(0.2) is None
    assert calculate_budget({"inputs": {"p": {"u": 0.2}}}).to_json()["relative_percent"]["u"] is None


def test_what_sensitivities_miss_is_a_warning():
    assert "Monte Carlo gives u = 1.4e-06" in value_of("x^2", x=0).warnings[0]
    assert "undefined" in value_of("sqrt(x)", x=0.001).warnings[0]
    assert value_of("x", x=1, spare=2).warnings == ("Input “spare” is not in the model.",)
    assert "“n” has no stated uncertainty" in calculate_budget({"inputs": {"n": {"value": 3}}}).warnings[0]
    assert calculate_budget({"model": "a*b + c*d*e", "inputs": INPUTS}).warnings == ()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("x * gain", "“gain”, which is not an input"),
        ("open(x)", "“open”, which is unknown"),
        ("x.real", "“.” at character 2"),
        ("x[0]", "“[” at character 2"),
        ("2x", "“x” at character 2"),
        ("(x", "ends where it needs"),
        ("atan2(x)", "second argument of atan2"),
        ("9**9**9**9", "exponent in “9**9**9”"),
        ("pow(x, 1000)", "exponent"),
        ("1e999", "smaller number"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 1500 + "x", "nested"),
        ("x+" * 1500 + "x", "Shorten"),
        ("1 + 1/(x - 1)", "“1/(x - 1)” has no finite value"),
        ("(-x)^0.5", "no finite value"),
        ("exp(1000)", "no finite value"),
        ("sqrt(x - 1)", "no finite sensitivity to “x”"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_model_is_refused_with_its_place(model, words):
    with pytest.raises(UncertaintyError) as refusal:
        value_of(model)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"value": 1, "u": -0.1}, "negative"),
        ({"value": 1, "half_width": -0.1}, "negative"),
        ({"readings": [1.0]}, "two or more"),
        ({"readings": [1.0, "2"]}, "reading 2"),
        ({"readings": [1, 2], "u": 1}, "both"),
        ({"value": 1, "u": 1, "half_width": 1}, "both"),
        ({"value": math.nan, "u": 1}, "finite"),
        ({"value": 10**400, "u": 1}, "finite"),
        ({"value": True, "u": 1}, "Give a number"),
        ({"value": 1, "halfwidth": 1}, "halfwidth"),
        ({"value": 1, "u": 1, "distribution": "square"}, "square"),
        ({"value": 1, "distribution": "normal"}, "no uncertainty"),
        ({"value": 1, "u": 1, "degrees_of_freedom": 0}, "1 or more"),
        ({"u": 1}, "no value"),
        (3.0, "must be a table"),
    ],
)
def test_a_bad_input_is_refused_by_name(table, words):
    with pytest.raises(UncertaintyError, match=f"“loss”.*{words}"):
        calculate_budget({"model": "loss", "inputs": {"loss": table}})


@pytest.mark.parametrize(
    "change",
    [{"k": 0}, {"k": "2"}, {"probability": 95}, {"k": 2, "probability": 0.9}, {"inputs": {}}, {"model": 3}],
)
def test_a_bad_setting_is_refused_by_name(change):
    with pytest.raises(UncertaintyError, match=next(iter(change))):
        calculate_budget({"inputs": INPUTS} | change)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([*"x0129+-*/^(),. ", "1e99", "ln(", "hypot(", "²", "٣"]), max_size=9).map(
        "".join
    )
)
def test_any_model_gives_finite_json_or_a_refusal(model):
    try:
        result = value_of(model).to_json()
    except UncertaintyError:
        return
    assert json.loads(json.dumps(result, allow_nan=False))["u"] >= 0


def labweb_budget(*arguments):
    command = [sys.executable, "-m", "labweb", "budget", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)


def test_the_command_prints_json_or_a_table():
    result = json.loads(labweb_budget("examples/power-budget.toml", "--json").stdout)
    assert result["value"] == pytest.approx(0.9710833 / 0.974)
    assert result["expanded"] == result["k"] * result["u"] < result["k"] * result["u_worst_case"]
    assert result["inputs"]["mismatch"]["contribution"] == pytest.approx(result["value"] * 0.0096 / 2**0.5)
    assert "Result: 0.997 ± 0.018 mW (k = 2)" in labweb_budget("examples/power-budget.toml").stdout


def test_the_command_refuses_on_standard_error(tmp_path):
    (tmp_path / "bad.toml").write_text("[inputs.loss]\nreadings = [1.0]\n")
    done = labweb_budget(tmp_path / "bad.toml", "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert "bad.toml: Input “loss”" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("model", "warned"), [("20 * log(a)", True), ("20 * log10(a)", False), ("log(a)", False)]
)
def test_decibels_written_with_the_natural_logarithm_get_a_warning(model, warned):
    budget = calculate_budget({"model": model, "inputs": {"a": INPUTS["a"]}})
    assert any("log10" in warning for warning in budget.warnings) == warned
