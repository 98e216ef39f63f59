"""Damage, limits and zips."""

import contextlib
import io
import stat
import tracemalloc
import zipfile

import numpy as np
import pytest

from measurements import formats
from measurements.formats import limits
from tests.measurements.formats.samples import damaged, valid_files

FILES = valid_files()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_refused_or_gives_finite_numbers(name):
    rng = np.random.default_rng(list(name.encode()))
    read = {"i.cal": formats.parse_nanovna_cal, "h.csv": formats.parse_reference}.get(name, formats.parse_any)
    read(FILES[name], name)
    refused = 0
    for _ in range(100):
        try:
            result = read(damaged(FILES[name], rng), name)
        except formats.FormatError:
            refused += 1
            continue
        for part in result.values() if isinstance(result, dict) else [result]:
            assert all(
                np.isfinite(field).all() for field in vars(part).values() if isinstance(field, np.ndarray)
            )
    assert refused > 10


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"#\n1 0 0\n", "a.s99999p"),
        (b"[Version] 2.0\n#\n[Number of Ports] 99999\n", "a.ts"),
        (b"[Version] 2.0\n#\n[Number of Ports] 64\n[Number of Frequencies] 5000\n", "a.ts"),
        (b"CITIFILE A.01.00\nVAR FREQ MAG 999999999\n", "a.cti"),
        (b"CITIFILE A.01.00\nSEG_LIST_BEGIN\nSEG 1 2 999999999\n", "a.cti"),
        (b"f_hz,Sdd999_999_re,Sdd999_999_im\n1,2,3\n", "a.csv"),
    ],
)
def test_a_small_file_that_claims_too_much_is_refused_before_memory_is_taken(data, name):
    tracemalloc.start()
    try:
        with pytest.raises(formats.FormatError, match="limit"):
            formats.parse(data, name)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


def test_a_file_over_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "a.s1p").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(formats.FormatError, match="limit of 256 MiB"):
        formats.read(tmp_path / "a.s1p")


@pytest.mark.parametrize("piece", [b"\n", b"1 "])
def test_endless_lines_are_refused(piece):
    with pytest.raises(formats.FormatError, match="limit"):
        formats.parse(b"#\n" + piece * (limits.MAX_LINES + 1), "a.s1p")


def test_a_four_port_of_100001_points_is_within_the_limits():
    rest = " 1 2 3 4 5 6 7 8\n" * 4
    network = formats.parse(
        ("# Hz S RI\n" + "".join(f"{hz}{rest}" for hz in range(100_001))).encode(), "a.s4p"
    )
    assert network.s.shape == (100_001, 4, 4)
    assert network.s[-1, 3, 3] == 7 + 8j


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"PK\x03\x04", "workbook"), (b"\x89PNG\0\0\0\rIHDR", "binary"), (b"\xff\xfe#", "UTF-16")],
)
def test_a_file_that_is_not_text_says_so(data, message):
    with pytest.raises(formats.FormatError, match=message):
        formats.parse(data, "a.csv")


def test_toml_reads_in_any_encoding():
    assert formats.parse_toml('a = "23 °C"\r\n'.encode("utf-16"), "a.toml") == {"a": "23 °C"}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("b = 1,5", "decimal point"),
        ("b = .5", "digit on each side"),
        ("b = “x”", "straight quotes"),
        ("b = thru", "in quotes"),
        ("b = True", "lower case"),
        ("b = 80 ps", "SI units"),
        ('b = "data\\short.s1p"', "paths with /"),
    ],
)
def test_a_slip_in_toml_gets_its_line_and_remedy(line, remedy):
    with pytest.raises(formats.FormatError, match=rf"a\.toml: Line 2.*{remedy}"):
        formats.parse_toml(f"a = 1\n{line}\n".encode(), "a.toml")


def zipped(*members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members:
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_zip_gives_its_files_without_folders_or_litter():
    litter = ["kit/", "__MACOSX/kit/._a.s1p", "kit/.DS_Store", "kit/._a.s1p", "Thumbs.db"]
    data = zipped(("./kit/a.s1p", "a"), ("kit\\e\u0301.s1p", "b"), *((name, "") for name in litter))
    files = dict(formats.unzip(data, "a.zip"))
    assert files == {"kit/a.s1p": b"a", "kit/é.s1p": b"b"}
    assert dict(formats.unzip(formats.make_zip(files), "b.zip")) == files


@pytest.mark.parametrize("path", ["../a", "a/../../b", "/a", "C:\\a", "..\\a"])
def test_a_path_that_leaves_the_zip_is_refused(path):
    with pytest.raises(formats.FormatError, match="leaves its folder"):
        formats.unzip(zipped((path, "")), "a.zip")


def test_links_and_repeated_names_are_refused():
    link = zipfile.ZipInfo("a")
    link.external_attr = stat.S_IFLNK << 16
    with pytest.raises(formats.FormatError, match="is a link"):
        formats.unzip(zipped((link, "b")), "a.zip")
    with pytest.raises(formats.FormatError, match="twice"):
        formats.unzip(zipped(("a", ""), ("./a", "")), "a.zip")


def with_stated_size(data, size):
    at = data.index(b"PK\x01\x02") + 24
    return data[:at] + size.to_bytes(4, "little") + data[at + 4 :]


def test_a_zip_past_its_limits_is_refused_before_it_is_unpacked():
    with pytest.raises(formats.FormatError, match="more files than the limit"):
        formats.unzip(zipped(*((str(number), "") for number in range(limits.MAX_ZIP_MEMBERS + 1))), "a.zip")
    with pytest.raises(formats.FormatError, match="unpacks to more than the limit"):
        formats.unzip(with_stated_size(zipped(("a", "")), 2**31), "a.zip")


def test_a_member_larger_than_it_claims_is_refused():
    with pytest.raises(formats.FormatError, match="damaged"):
        formats.unzip(with_stated_size(zipped(("a", bytes(10**6))), 10), "a.zip")["a"]


def test_a_damaged_zip_never_gives_wrong_content():
    rng, data = np.random.default_rng(1), zipped(("a", "first" * 9), ("b", "second" * 9))
    for _ in range(300):
        with contextlib.suppress(formats.FormatError):
            assert set(formats.unzip(damaged(data, rng), "a.zip").values()) <= {b"first" * 9, b"second" * 9}
