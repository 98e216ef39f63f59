import numpy as np
import pytest

from measurements.errors import LabError
from measurements.network import Flag, Network


def blank(ports, **settings):
    return Network([1e9, 2e9], np.zeros((2, ports, ports)), **settings)


def test_a_trace_becomes_a_one_port_at_50_ohm():
    network = Network([1, 2, 3], [0.1, 0.2, 0.3])
    assert (network.points, network.ports, network.s.dtype, network.z0.tolist()) == (3, 1, complex, [50])


@pytest.mark.parametrize("shape", [(3, 2, 2), (2, 2, 3), (2, 2)])
def test_arrays_that_do_not_fit_are_a_bug_in_the_caller(shape):
    with pytest.raises(ValueError, match="points, ports, ports"):
        Network([1e9, 2e9], np.zeros(shape))


def test_s21_is_row_two_column_one_in_any_case():
    network = Network([1e9], [[[11, 12], [21, 22]]])
    assert [network.parameter(name)[0] for name in ("S21", " s12 ")] == [21, 12]


def test_every_label_is_distinct_and_finds_its_place_past_nine_ports():
    network = blank(12)
    assert network.label(11, 9) == "S12,10"
    assert all(network.index(network.label(*place)) == place for place in np.ndindex(12, 12))


def test_mixed_mode_data_has_no_single_ended_names():
    network = blank(4, modes=("D1,3", "D2,4", "C1,3", "C2,4"))
    assert [network.label(1, 0), network.label(0, 2), network.label(3, 3)] == ["Sdd21", "Sdc11", "Scc22"]
    with pytest.raises(LabError, match=r"no S21\. Choose one from Sdd11 to Scc22"):
        network.parameter("S21")


def test_zero_and_minus_200_db_mean_not_measured():
    network = Network([1e9, 2e9], [[[0.1, 1e-10], [0, 0]], [[0, 1e-10], [1e-7, 0]]])
    assert network.measured.tolist() == [[True, False], [True, False]]


def test_a_flag_gives_each_unbroken_stretch():
    axis = np.arange(6.0)
    assert Flag("", np.array([1, 1, 0, 1, 0, 1], dtype=bool)).spans(axis) == [(0, 1), (3, 3), (5, 5)]
    assert Flag("", np.zeros(6, dtype=bool)).spans(axis) == []
