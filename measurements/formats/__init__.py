"""Measurement files, in and out. Whatever cannot be read or written raises FormatError."""

from measurements.formats.csv_writer import render_csv, stream_csv
from measurements.formats.errors import FormatError
from measurements.formats.files import read_bytes, write_atomically, write_together
from measurements.formats.nanovna import is_nanovna_cal, parse_nanovna_cal
from measurements.formats.networks import format_for, parse, read, render, stream, write
from measurements.formats.reference import Reference, parse_reference, read_reference
from measurements.formats.sweeps import (
    parse_any,
    parse_readings,
    parse_waveform,
    read_any,
    read_readings,
    read_waveform,
    render_sweep,
    stream_sweep,
)
from measurements.formats.text import parse_toml, read_toml
from measurements.formats.zips import inside_path, is_zip, make_zip, stream_zip, unzip

__all__ = [
    "FormatError",
    "Reference",
    "format_for",
    "inside_path",
    "is_nanovna_cal",
    "is_zip",
    "make_zip",
    "parse",
    "parse_any",
    "parse_nanovna_cal",
    "parse_readings",
    "parse_reference",
    "parse_toml",
    "parse_waveform",
    "read",
    "read_any",
    "read_bytes",
    "read_readings",
    "read_reference",
    "read_toml",
    "read_waveform",
    "render",
    "render_csv",
    "render_sweep",
    "stream",
    "stream_csv",
    "stream_sweep",
    "stream_zip",
    "unzip",
    "write",
    "write_atomically",
    "write_together",
]
