from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from measurements.errors import LabError
from measurements.models.blobs import Blob
from measurements.models.sweeps import Sweep
from measurements.network import Flag, Network, NoiseParameters
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, Waveform

RANDOM = np.random.default_rng(1)
AXIS = np.sort(RANDOM.random(7)) * 1e9
S = RANDOM.normal(size=(7, 2, 2)) + 1j * RANDOM.normal(size=(7, 2, 2))
KINDS = [
    Network(
        AXIS,
        S,
        np.array([50.0, 75.0]),
        has_phase=False,
        flags=(Flag("doubtful", np.array([1, 1, 0, 0, 1, 0, 1], dtype=bool)),),
        warnings=("mind this",),
        comments=("Ω at 25 °C",),
        modes=("D1,2", "C1,2"),
        noise=NoiseParameters(AXIS[:2], AXIS[:2] / 1e9, S[:2, 0, 0], AXIS[2:4] / 1e8),
    ),
    PowerReadings(AXIS, abs(S[:, 0])),
    PowerReadings(np.full(7, 1e10), abs(S[:, 0]), AXIS / 1e9, ("mind this",)),
    ReflectionSeries(AXIS / 1e9, S[:, 0, 0], 1e10),
    Waveform(AXIS / 1e18, S[:, 0, 0].real, "rho"),
    PowerSweep(np.arange(7.0), S, 2.4e9),
]


def assert_same(got, wanted):
    if is_dataclass(wanted):
        assert type(got) is type(wanted)
        for field in fields(wanted):
            assert_same(getattr(got, field.name), getattr(wanted, field.name))
    elif isinstance(wanted, tuple):
        for pair in zip(got, wanted, strict=True):
            assert_same(*pair)
    else:
        assert np.array_equal(got, wanted)


@pytest.mark.parametrize("data", KINDS, ids=lambda data: type(data).__name__)
def test_every_kind_of_data_comes_back_bit_for_bit(db, data):
    assert_same(Sweep.objects.get(pk=Sweep.keep(data).pk).load(), data)


def test_arrays_are_stored_as_little_endian_doubles(db):
    sweep = Sweep.keep(Network([1.0], [1 - 2j]))
    assert sweep.values.read().hex() == "000000000000f03f00000000000000c0"


def test_a_stored_sweep_cannot_be_changed(db):
    with pytest.raises(TypeError, match="never changes"):
        Sweep.keep(KINDS[0]).save()


def test_damaged_data_is_refused_and_not_shown(db):
    sweep = Sweep.keep(KINDS[0])
    Blob.objects.filter(pk=sweep.values_id).update(data=bytes(S.nbytes))
    with pytest.raises(LabError, match="checksum"):
        Sweep.objects.get(pk=sweep.pk).load()


def test_a_sweep_from_a_later_version_asks_for_an_upgrade(db):
    Sweep.objects.filter(pk=Sweep.keep(KINDS[0]).pk).update(format_version=99)
    with pytest.raises(LabError, match="Upgrade"):
        Sweep.objects.get().load()
