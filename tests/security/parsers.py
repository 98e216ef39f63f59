"""Fuzzes the file parsers with atheris: python -m tests.security.parsers FOLDER [libFuzzer's flags]

Whatever it is given, a parser must refuse with a LabError or give finite numbers. Each other outcome is
printed once, as a line that starts with FAULT, and its input is kept in FOLDER.
"""

import json
import random
import re
import sys
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["measurements", "calibration"], enable_loader_override=False):
    from calibration import kits, recipes
    from measurements import formats
    from measurements.errors import LabError
    from measurements.uncertainty.budget import calculate_budget

from tests.calibration.kits.test_files import CALKIT, CSTD, STORED, TOML, XKT
from tests.measurements.formats.samples import valid_files
from tests.security.crashes import place_of

EXAMPLES = Path(__file__).parents[2] / "examples"
TRL = {path.name: path.read_bytes() for path in sorted((EXAMPLES / "trl").iterdir())}
BUDGET = (EXAMPLES / "power-budget.toml").read_bytes()
FILES = valid_files()
VALUE = re.compile(rb'"[^"\n]*"|\[[^][\n]*\]|[-+]?\d[\d.]*(?:[eE][-+]?\d+)?|true|false')
LINE = re.compile(rb"[^\n]*\n")
EXTREMES = (
    *b"nan inf -inf NaN 1e308 -1e308 1e999 1e-320 0 -1 2 1e30 true null [] [[]] {} [1,2] 1979-05-27".split(),
    *(b'""', b'"x"', b'["x"]', b'"\\u0000"', b'"\\ud800"', b"[[0,1],[1e9,nan]]", "²".encode()),
    *(b"9" * 30, b"9" * 400, b"9" * 5000, b"[" * 2000),
)


def require_finite(*arrays):
    assert all(np.isfinite(array).all() for array in arrays), "a number that is not finite was accepted"


def data_file(name):
    def read(data):
        sweep = formats.parse_any(data, name, magnitude_only=True)
        require_finite(*(value for value in vars(sweep).values() if isinstance(value, np.ndarray)))
        formats.render_sweep(sweep)

    return read


def reference(data):
    formats.parse_reference(data, "reference.csv")


def nanovna(data):
    require_finite(*(network.s for network in formats.parse_nanovna_cal(data, "a.cal").values()))


def archive(data):
    for name, _ in formats.unzip(data, "a.zip").items():
        assert not name.startswith("/") and ".." not in name.split("/"), "a name leaves the zip"


def kit(data):
    found = kits.parse(data, "kit")
    kits.check(found)
    kits.render(found)
    for standard in found.standards:
        frequency_hz = np.array([8.5e9, 9e9]) if standard.data is None else standard.data.frequency_hz
        require_finite(standard.network(frequency_hz, found.z0).s)


def recipe(data):
    terms = recipes.load_files(TRL | {"recipe.toml": data}).solve()
    require_finite(terms.correct(formats.parse(TRL["device.s2p"], "device.s2p")).s)


def budget(data):
    json.dumps(calculate_budget(formats.parse_toml(data, "budget.toml")).to_json(), allow_nan=False)


def model(data):
    inputs = {"a": {"value": 2.0, "u": 0.1}, "b": {"readings": [0.4, 0.5, 0.7]}}
    found = calculate_budget({"model": data.decode(errors="replace"), "inputs": inputs})
    json.dumps(found.to_json(), allow_nan=False)


# An input's first byte chooses its parser.
SEEDS = [
    *((data_file(name), data) for name, data in FILES.items() if name != "i.cal"),
    *((kit, text.encode()) for text in (TOML, XKT, CALKIT, CSTD)),
    (kit, STORED),
    (kit, formats.make_zip({"kit.toml": TOML.encode()})),
    (reference, FILES["h.csv"]),
    (nanovna, FILES["i.cal"]),
    (archive, formats.make_zip({"a/b.s1p": b"# Hz S RI\n1 0 0\n", "c.txt": b"c" * 99})),
    (recipe, TRL["recipe.toml"]),
    (budget, BUDGET),
    (model, b"sqrt(a**2 + 1) * log10(b) / (1 - cos(a)) + abs(-2.5 * b)"),
]


def mutate(data, max_size, seed):
    """Changed bytes seldom leave a file well-formed, so most changes are to a whole value or line."""
    chance = random.Random(seed)
    number = chance.randrange(len(SEEDS))
    # Left to itself, libFuzzer dwells on the large files, and on descendants that are refused at once.
    data = bytes([number]) + SEEDS[number][1] if chance.random() < 0.15 else data
    choice, body = data[:1] or b"\0", data[1:]
    pattern = chance.choice((VALUE, VALUE, LINE, LINE, None))
    parts = list(pattern.finditer(body)) if pattern else []
    if not parts:
        return choice + atheris.Mutate(body, max_size - 1)
    part = chance.choice(parts)
    new = chance.choice(EXTREMES if pattern is VALUE else spoilt_lines(part[0], chance))
    return (choice + body[: part.start()] + new + body[part.end() :])[:max_size]


def spoilt_lines(line, chance):
    """Left out, doubled, and cut short after a word."""
    words = re.findall(rb"[^\s,;]*[\s,;]+", line)
    return b"", 2 * line, b"".join(words[: chance.randrange(len(words))]) + b"\n"


def main(folder, flags):
    corpus, seen = folder / "corpus", set()
    corpus.mkdir(parents=True, exist_ok=True)
    # Named one by one, because a folder is listed in an order that differs between disks.
    seeds = [folder / f"seed-{number}" for number in range(len(SEEDS))]
    for number, (parse, data) in enumerate(SEEDS):
        parse(data)  # A seed that is refused would reach little.
        seeds[number].write_bytes(bytes([number]) + data)

    def try_one(data):
        parse, _ = SEEDS[data[0] % len(SEEDS) if data else 0]
        try:
            parse(data[1:])
        except LabError:
            pass
        except Exception as error:
            fault = f"{parse.__name__}: {place_of(error)}"
            if fault not in seen:
                seen.add(fault)
                kept = folder / f"fault-{len(seen)}"
                kept.write_bytes(data[1:])
                print(f"FAULT in {fault}, from {kept}: {str(error)[:200]!r}", flush=True)

    warnings.simplefilter("ignore")
    options = ["-max_len=12000", "-timeout=120", "-reload=0", f"-artifact_prefix={folder}/"]
    options += [f"-seed_inputs={','.join(map(str, seeds))}", *flags]
    atheris.Setup([sys.argv[0], *options, str(corpus)], try_one, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
