import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from calibration import kits, recipes
from calibration.recipes import Recipe, Standard
from calibration.reflectometers.guide import Guide
from calibration.uncertainty import Measurement, Propagator
from measurements import formats
from measurements.errors import LabError
from tests.calibration.synthetic import CASES, Bench, bench_for
from tests.outside import FILES, needs_outside_data


@pytest.fixture
def files():
    return dict(formats.unzip(Bench.random(0).recipe("trl").to_zip(), "trl.zip"))


def edited(files, old, new):
    assert old.encode() in files["recipe.toml"]
    return files | {"recipe.toml": files["recipe.toml"].replace(old.encode(), new.encode(), 1)}


@pytest.mark.parametrize("method", CASES)
def test_an_exported_zip_reproduces_the_calibration_exactly(method, tmp_path):
    recipe = bench_for(method, noise=1e-3).recipe(method, noise=1e-3)
    (tmp_path / "cal.zip").write_bytes(recipe.to_zip({"device.txt": b"room for more"}))
    before, after = recipe.solve().model, recipes.load(tmp_path / "cal.zip").solve().model
    assert all(np.array_equal(term, getattr(after, name)) for name, term in vars(before).items())


def test_scalar_fields_survive_json_and_toml():
    bench = Bench.random(0)
    fields = {
        "role": "reflect",
        "name": 'a "b"\nc',
        "port": 2,
        "uncertainty": [[1e9, 0.01], [2e10, 0.02]],
        "estimate": [0.5, -0.5],
        "offset": 0.002,
    }
    standard = Standard.from_fields(json.loads(json.dumps(fields)), bench.measure(bench.device))
    recipe = Recipe.from_fields({"method": "trl", "options": {"line_impedance": 48 - 1j}}, [standard])
    again = recipes.load_files({"x.zip": recipe.to_zip()})
    assert again.standards[0].fields() == fields
    assert json.loads(json.dumps(again.fields())) == {
        "method": "trl",
        "options": {"line_impedance": [48, -1]},
    }
    assert standard.uncertainty_at(np.array([1e8, 1.05e10])) == pytest.approx([0.01, 0.015])


def test_an_upload_may_be_in_a_folder_or_have_lost_its_folders(files):
    expected = recipes.load_files(files).solve().model.directivity_1
    nested = {"all.zip": formats.make_zip({f"my cal/{name}": data for name, data in files.items()})}
    flat = {name.split("/")[-1].upper(): data for name, data in files.items()}
    for upload in (nested, flat, edited(files, "measured/01", "measured\\\\01")):
        assert np.array_equal(recipes.load_files(upload).solve().model.directivity_1, expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("measured/01", "../measured/01", "leaves its folder"),
        ("measured/01", "/measured/01", "leaves its folder"),
        ("measured/01", "measured/99", "not among the files"),
        ("switch_terms", "switchterms", "Unknown key “switchterms”"),
        ("eps_eff", "epsilon", "Unknown option “epsilon”"),
        ("length", "lenght", "Unknown key “lenght” in standard 2"),
        ('"trl"', '"tlr"', "Unknown method “tlr”"),
        ('"trl"', "[1]", "Unknown method"),
        ('role = "thru"', "", "“role” is missing in standard 1"),
        ('role = "thru"', 'role = "load"', "no use for load"),
    ],
)
def test_a_wrong_recipe_is_refused_by_name(files, old, new, message):
    with pytest.raises(LabError, match=message):
        recipes.load_files(edited(files, old, new)).solve()


@pytest.mark.parametrize("named", ["85033E", "kit.toml"])
def test_a_kits_standards_can_be_named(named):
    bench, kit = Bench.random(1, band=(1e9, 9e9)), kits.BUILT_IN["85033e"]
    files, text = {"kit.toml": kits.render(kit)}, f'method = "one-port"\nkit = "{named}"\n'
    for role in ("short", "open", "load"):
        gamma = kit.standard(role).network(bench.frequency_hz, 50).s[:, 0, 0]
        files[f"{role}.s2p"] = formats.render(bench.measure(bench.pair(gamma)), "touchstone")
        text += f'[[standards]]\nrole = "{role}"\nmeasured = "{role}.s2p"\ndefinition = "{role.title()}"\n'
    assert bench.error(recipes.load_files(files | {"sol.toml": text.encode()})).max() < 1e-12


@pytest.mark.parametrize(("columns", "method"), [(3, "one-port"), (4, "enhanced-response"), (6, "one-path")])
def test_a_nanovna_saver_file_is_a_recipe(columns, method):
    bench = bench_for(method)
    thru = bench.measure(bench.line(0)).s
    readings = [
        *(bench.measure(bench.pair(g)).s[:, 0, 0] for g in (-1, 1, 0)),
        thru[:, 1, 0],
        thru[:, 0, 0],
        0 * thru[:, 0, 0],
    ]
    rows = np.column_stack([bench.frequency_hz, np.column_stack(readings[:columns]).view(float)])
    text = "# Calibration data for NanoVNA-Saver\n" + "\n".join(
        " ".join(map(repr, row)) for row in rows.tolist()
    )
    recipe = recipes.load_files({"sol.cal": text.encode()})
    assert recipe.method == method and bench.error(recipe).max() < 1e-12


def test_a_thru_with_no_reflection_reading_says_what_is_assumed():
    bench = Bench.random(2)
    *reflects, thru = bench.standards("one-path")
    blind = replace(thru, measured=bench.network(thru.measured.s * [[0, 0], [1, 0]]))
    terms = bench.recipe("one-path", [*reflects, blind]).solve()
    assert np.abs(terms.model.load_match).max() < 1e-12
    assert "port 2 is taken as perfectly matched" in terms.diagnosis.warnings[0]


@needs_outside_data
def test_nanovna_savers_own_files_solve():
    solved = 0
    for path in FILES.rglob("*.cal"):
        try:
            sweeps = formats.parse_nanovna_cal(path.read_bytes(), path.name)
        except formats.FormatError:
            continue
        assert np.allclose(recipes.load(path).solve().correct(sweeps["short"]).s, -1)
        solved += 1
    assert solved


def test_a_waveguide_kit_brings_its_width_and_its_lines_length_to_trl():
    bench, kit = Bench.random(3, band=(8.2e9, 12.4e9)), kits.BUILT_IN["wr90"]
    standards = []
    for defined in map(kit.standard, ("Thru", "Line", "Short")):
        s = defined.network(bench.frequency_hz, kit.z0).s
        standards.append(
            Standard.from_kit(
                defined, kit.z0, bench.measure(s if defined.ports == 2 else bench.pair(s[:, 0, 0]))
            )
        )
    recipe = Recipe("trl", standards, bench.switch_terms(), recipes.options_of_kit(kit))
    assert bench.error(recipe).max() < 1e-8
    assert recipe.solve().diagnosis.figures["eps_eff"] == pytest.approx(1, abs=1e-3)


def test_the_example_recipe_recovers_its_attenuator():
    folder = Path(__file__).parents[3] / "examples" / "trl"
    device = recipes.load(folder / "recipe.toml").solve().correct(formats.read(folder / "device.s2p"))
    assert np.allclose(np.abs(device.s), [[0, 0.5], [0.5, 0]], atol=2e-3)
    assert not device.flags and not device.warnings


def test_a_filled_guide_keeps_its_kits_cutoff():
    bench = Bench.random(0, band=(8.2e9, 12.4e9))
    files = dict(formats.unzip(bench.recipe("trl", eps_eff=2.1).to_zip(), "trl.zip"))
    options = recipes.load_files(edited(files, "method", 'kit = "wr90"\nmethod')).options
    assert Guide.of(options).cutoff_hz == pytest.approx(kits.BUILT_IN["wr90"].standards[0].cutoff_hz)


def test_a_kits_adapter_of_no_stated_delay_is_not_taken_for_a_flush_one():
    bench = Bench.random(0, points=101, band=(8e9, 12e9))
    measured = bench.measure(bench.adapter(50e-12))
    adapter = Standard.from_kit(kits.KitStandard("Adapter", "reciprocal"), 50, measured)
    assert bench.error(bench.recipe("solr", [*bench.sol(), adapter])).max() < 1e-8


@pytest.mark.parametrize("name", ["", "the kit's"])
def test_a_file_given_once_for_each_port_is_two_pieces_unless_they_share_a_name(name):
    bench = Bench.random(0, points=5, smooth=True)
    recipe = bench.recipe("solr")
    *reflects, thru = (replace(standard, name="", uncertainty=0.002) for standard in recipe.standards)
    files = dict(formats.unzip(replace(recipe, standards=[*reflects, thru]).to_zip(), "solr.zip"))
    document = tomllib.loads(files["recipe.toml"].decode())
    *reflects, thru = document["standards"]
    ports = [{"port": port} | ({"name": name} if name else {}) for port in (1, 2)]
    document["standards"] = [*(entry | port for entry in reflects for port in ports), thru]
    whole, split = (
        Propagator(recipes.load_files(given)).evaluate(Measurement(bench.measure(bench.device))).total.u_re
        for given in (files, files | {"recipe.toml": tomli_w.dumps(document).encode()})
    )
    assert np.allclose(whole, split, rtol=1e-4) == (not name)
