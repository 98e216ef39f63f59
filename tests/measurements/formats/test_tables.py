"""CSV of every kind: traces, readings, waveforms and reference data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from measurements import formats
from measurements.readings import ReflectionSeries

READINGS = "frequency_hz,p1,p2,ref\n1500000000,0.5,1.25,0.5\n2000000000,1.234,0,2\n"


def parse(text, **options):
    return formats.parse(text.encode(), "a.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        READINGS,
        READINGS.upper().replace(",", " , "),
        READINGS.replace(",", "\t"),
        READINGS.replace(",", "   "),
        "sep=;\n" + READINGS.replace(",", ";").replace(".", ","),
        "Frequency sweep, bench 2,,\nStart,1e9,2e9\n\n"
        + READINGS.replace("\n", ",,\n,,,\n")
        + "End of export\n",
        "# R&S power sensors\n# " + READINGS,
        READINGS + READINGS,
        '"Frequency (GHz)","P 1","P 2","Ref"\n"1,5","0,5","1,25","0,5"\n"2","1,234","0","2"\n',
        'f [Hz],p1,p2,ref\n"1,500,000,000",0.5,1.25,0.5\n"2,000,000,000",1.234,0,2\n',
        "f [Hz];p1;p2;ref\n1.500.000.000;0,5;1,25;0,5\n2 000 000 000;1,234;0;2\n",
        "Frequency,p1,p2,ref\nMHz,mW,mW,W\n2000,1234,0,2\n1500,500,1250,0.5\n",
        "frequency_hz,p1,p2,ref\nHz,-,-,-\n1.5e9,0.5,1.25,0.5\n2e9,1.234,0,2\n",
        "\tnote\tref\tp2\tp1\tfreq_khz\n0\t\t0.5\t1.25\t0.5\t1.5e6\n\twarm\t2\t0\t1.234\t2e6\n",
        "frequency_hz,p1,p2,ref1,ref2\n1.5e9,2,5,2,2\n2e9,0.617,0,1,3\n",
    ],
)
def test_readings_as_people_save_them_read_like_clean_ones(text):
    readings = formats.parse_any(text.encode("utf-16"), "a.csv")
    assert readings.frequency_hz.tolist() == [1.5e9, 2e9]
    assert_allclose(readings.powers, [[1, 2.5], [0.617, 0]], rtol=1e-15)


def test_dbm_comes_from_the_header_or_the_argument():
    by_header = formats.parse_readings(b"frequency_hz,p1 (dBm),ref_dbm\n1e9,-13,-3\n", "a.csv")
    by_argument = formats.parse_readings(b"frequency_hz,p1,ref\n1e9,-13,-3\n", "a.csv", "dBm")
    assert_allclose([by_header.powers, by_argument.powers], 0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (READINGS.replace("1.25", "-1.25"), "Line 2: the power “p2” is negative.*dBm"),
        (READINGS.replace("1.234", ""), "Line 3: the value of “p1” is missing"),
        (READINGS.replace("1.25", "#DIV/0!"), "Line 2: “p2” is “#DIV/0!”"),
        (READINGS.replace("1500000000", "#N/A"), "Line 2: “frequency_hz” is “#N/A”"),
        (READINGS.replace("1.25", "nan"), "Line 2: “p2” is NaN"),
        (READINGS.replace("1.25", "1,25"), "Line 2 has 5 values"),
        (READINGS.replace("1.234", '"1,234"'), r"Line 3: “1,234” could mean 1234 or 1\.234"),
        (READINGS.replace(",2\n", ",0\n"), "Line 3: the reference “ref” is zero"),
        (READINGS.replace("p2", "p3"), "p2 is missing"),
        (READINGS.replace("p2", "p1"), "“p1” appears twice"),
        (READINGS.replace("p2", "p2_volts"), "“p2_volts” is not understood"),
        (READINGS.replace("p2", "p2_dbm"), "Some power columns name a unit"),
        (READINGS.replace("ref", "ref1"), "ref1 to ref2"),
        (READINGS.replace("ref", "time_s"), "Line 3: a series in time must stay at one frequency"),
        (READINGS.replace("2000000000", "1500000000"), "1.5 GHz appears twice"),
        (READINGS + "Total,1,2,3\n", "Line 4: “frequency_hz” is “Total”"),
        (READINGS.partition("\n")[2], "No header row names the columns of line 1"),
        ("frequency\tp1\tnote\n1e9\t1\t5\n\t2\t6\n", "Line 3: the value of “frequency” is missing"),
        ("f_hz p1 celsius\n1e9 0.5 23\n2e9 23\n", "Line 3 has 2 values"),
        ("frequency,p1\n18000,1\n", "no unit"),
        ("frequency_hz,p1\n", "no table of numbers"),
        ("\n,,\n", "empty"),
    ],
)
def test_bad_readings_are_refused_by_name_and_line(text, message):
    with pytest.raises(formats.FormatError, match=message):
        formats.parse_readings(text.encode(), "a.csv")


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("time_s,volts\n0,0.25\n2e-9,-0.5\n", "V"),
        ("Time (ns);CH1 (mV)\n0;250\n2;-500\n", "V"),
        ("Time,Voltage\n(ps),(V)\n0,0.25\n2000,-0.5\n", "V"),
        ("time_s,rho,impedance_ohm\n0,0.25,83\n2e-9,-0.5,inf\n", "rho"),
    ],
)
def test_a_waveform_comes_in_seconds(text, unit):
    waveform = formats.parse_waveform(text.encode(), "a.csv")
    assert_allclose([waveform.time_s, waveform.values], [[0, 2e-9], [0.25, -0.5]], rtol=1e-15)
    assert waveform.unit == unit


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,volts\n0,1\n20,2\n", "no unit"),
        ("time_s,ch1_v,ch2_v\n0,1,2\n", "2 waveforms"),
        ("x,volts\n0,1\n", "no time"),
    ],
)
def test_a_doubtful_waveform_is_refused(text, message):
    with pytest.raises(formats.FormatError, match=message):
        formats.parse_waveform(text.encode(), "a.csv")


@pytest.mark.parametrize(
    "text",
    [
        'BEGIN CH1_DATA\nFreq(Hz),"a2/b2,1"(DB),"a2/b2,1"(DEG),S11(REAL),S11(IMAG)\n1e9,1,2,0,0.1\nEND\n',
        "Freq(Hz),S11 Log Mag(dB),S11 Phase(°),S11 SWR(U)\n1e9,-20,90,1.2\n",
        "Freq(Hz),S11 Real(U),S11 Imag(U)\n1e9,0,0.1\n",
        "freq;reTrc1_S11;imTrc1_S11;\n1e9;0;0,1;\n",
        "freq[Hz];db:Input_S11;ang:Input_S11;db:Mem2[Input]_S11;ang:Mem2[Input]_S11;\n1e9;-20;90;-1;0;\n",
        "freq[Hz];mag:Trc1_S11;ang:Trc1_S11;\n1e9;0.1;90;\n",
        '"!PARAMETER:","S11"\n"PNT","FREQ1.GHZ","REAL1","IMAG1"\n"1","1","0","0.1"\n',
        "Frequency,S11_Magnitude,S11_Phase,\n1e9,-20,90,\n",
        f"# S parameters\nFrequency / MHz,arg(S11) [rad],|S11|\n1000,{np.pi / 2},0.1\n",
        "Freq (GHz)  re(S11)  im(S11)\n1  0  0.1\n",
        "Freq [GHz],dB(S(1,1)) [],ang_deg(S(1,1)) [deg]\n1,-20,90\n",
    ],
)
def test_traces_are_found_by_name(text):
    network = parse(text)
    assert network.frequency_hz.tolist() == [1e9]
    assert_allclose(network.s, [[[0.1j]]], atol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "! Maker, S5065, A1\n! Stimulus(Hz), S11(dB)\n1e9, -20, 0.0E+00\n2e9, -40, 0.0E+00\n",
        "!PARAMETER:,S11\nPNT,FREQ1.GHZ,LOGMAG1\n1,1,-20\n2,2,-40\n",
        "frequency_hz,S11_db,S11_deg\n1e9,-20,0\n2e9,-40,0\n3e9,-inf,0\n",
    ],
)
def test_magnitudes_alone_are_read_only_when_asked_for(text):
    with pytest.raises(formats.FormatError, match="magnitudes only"):
        parse(text)
    network = parse(text, magnitude_only=True)
    assert not network.has_phase
    assert_allclose(network.s[:2, 0, 0], [0.1, 0.01])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("f_hz,S33_re,S33_im\n1e9,1,2\n", "its port 3 is port 1"),
        ("f_hz,S11_re,S11_im,S22_re,S22_im\n1e9,1,2,3,4\n", "only some parameters"),
        ("f_hz,S11_re,S11_im\n1e9,1,2\nEND\nBEGIN CH2\nf_hz,S21_re,S21_im\n1e9,1,2\n", "first block"),
        ("Frequency,S21_Magnitude,S21_Phase\n1e9,20,90\n", "read as linear"),
    ],
)
def test_what_had_to_be_assumed_is_said(text, warning):
    assert warning in " ".join(parse(text).warnings)


def test_a_vendors_mixed_mode_trace_is_never_single_ended():
    network = parse("freq[Hz];re:Trc1_Sdd21;im:Trc1_Sdd21;\n1e9;1;2;\n")
    assert (network.parameter("Sdd21")[0], network.z0.tolist()) == (1 + 2j, [100, 100, 25, 25])
    assert network.measured.sum() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f_hz,S11_re\n1e9,1\n", "half a complex value"),
        ("f_hz,a,b\n1e9,1,2\n", "No column holds an S-parameter"),
        ("f_hz,S11_re,S11_im,S11_re\n1e9,1,2,3\n", "same parameter with different values"),
        ("f_hz,S11_re,S11_im,Sdd11_re,Sdd11_im\n1e9,1,2,3,4\n", "mixes single-ended and mixed-mode"),
        (
            "!PARAMETER:,S11,S22\nFREQ1.HZ,REAL1,IMAG1,FREQ2.HZ,REAL2,IMAG2\n1,1,1,2,1,1\n",
            "differ from those",
        ),
        ("power;reTrc1_S21;imTrc1_S21;\n-10;1;2;\n", "no frequency column: its first is “power”"),
    ],
)
def test_doubtful_traces_are_refused(text, message):
    with pytest.raises(formats.FormatError, match=message):
        parse(text)


def test_reference_data_gives_a_covariance_in_the_order_of_the_network():
    data = b"frequency_hz,S11_re,S11_im,S11_u_re,S11_u_im,S11_r\n2e9,0.1,0,2,3,0.5\n1e9,0.2,0,1,1,0\n"
    reference = formats.parse_reference(data, "a.csv")
    assert reference.covariance[:, 0, 0].tolist() == [[[1, 0], [0, 1]], [[4, 3], [3, 9]]]
    assert (
        formats.parse_reference(formats.render(reference.network, "touchstone"), "a.s1p").covariance is None
    )
    with pytest.raises(formats.FormatError, match=r"Line 2 .* correlation beyond 1"):
        formats.parse_reference(data.replace(b"0.5", b"1.5"), "a.csv")


@pytest.mark.parametrize(
    ("extra", "thru", "isolation"),
    [
        ("", None, None),
        (" 4 0", [0, 4], None),
        (" 4 0 5 0", [0, 4], 5),
        (" 4 0 5 0 6 0", [5, 4], 6),
        (" 0" * 6, None, None),
    ],
)
def test_nanovna_saver_rows_are_told_by_their_length(extra, thru, isolation):
    data = f"# Calibration data for NanoVNA-Saver\n1000 1 0 2 0 3 0{extra}\n".encode()
    sweeps = formats.parse_nanovna_cal(data, "a.cal")
    assert [sweeps[role].s.item() for role in ("short", "open", "load")] == [1, 2, 3]
    assert (sweeps["thru"].s[0, :, 0].tolist() if "thru" in sweeps else None) == thru
    assert (sweeps["isolation"].s[0, 1, 0] if "isolation" in sweeps else None) == isolation
    with pytest.raises(formats.FormatError, match="Import it as a calibration"):
        formats.parse_any(data, "a.cal")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1e9,(0.2),(0.1)\n2e9,(0.3),(0.1)\n", r"Line 2.*“\(0.2\)”.*minus sign"),
        ("1e9,(0.2),0.1\n", r"Line 2.*“\(0.2\)”.*minus sign"),
        ("1e9,0.2,0.1\n(2e9),(0.3),(0.1)\n", r"Line 3.*“\(2e9\)”"),
        ("1e9,(0.2+0.1j),(0.2+0.1j)\n", r"Line 2.*“\(0.2\+0.1j\)”.*a column each"),
        ("1e9,-3 dB,10°\n", r"Line 2.*“-3 dB”.*header"),
        ('1e9,"−1,234",0.5\n', "could mean"),
    ],
)
def test_a_cell_that_is_nearly_a_number_is_refused_by_name(rows, message):
    with pytest.raises(formats.FormatError, match=message):
        parse("frequency_hz,S11_re,S11_im\n" + rows)


@pytest.mark.parametrize(
    ("name", "angle", "doubted"), [("phase", -3.1, True), ("phase", -31, False), ("deg", -3.1, False)]
)
def test_angles_with_no_unit_that_could_be_radians_get_a_warning(name, angle, doubted):
    network = parse(f"f_hz,S11_db,S11_{name}\n1e9,-3,3.0\n2e9,-3,{angle}\n")
    assert any("radians" in warning for warning in network.warnings) == doubted


@pytest.mark.parametrize(
    "header",
    [
        "S11 real (Ω),S11 imag (Ω)",
        "|S11|^2,S11 deg",
        "|S11|²,S11 deg",
        "-S11 dB,S11 deg",
        '"dB10(S(1,1))",S11 deg',
        "re:Trc1_Z_S11,im:Trc1_Z_S11",
    ],
)
def test_a_function_of_a_parameter_is_not_taken_for_it(header):
    with pytest.raises(formats.FormatError):
        parse(f"frequency_hz,{header}\n1e9,0.25,45\n")


@pytest.mark.parametrize(
    "text",
    [
        "freq[Hz];db:Return_Loss_S11;ang:Return_Loss_S11;\n1e9;-20;-90;\n",
        "freq[Hz];db:was_S21_S11;ang:was_S21_S11;db:Mem2[Trc1]_S11;\n1e9;-20;-90;-3;\n",
        "Frequency,S11_Magnitude,S11_Phase,S11_Unwrapped Phase,\n1e9,-20,-90,-1170,\n",
        '"Freq [GHz]","dB(S(1,1)) []","cang_deg(S(1,1)) [deg]"\n1,-20,270\n',
    ],
)
def test_named_traces_and_unwrapped_phase_are_read(text):
    assert_allclose(parse(text).s, [[[-0.1j]]], atol=1e-15)


def test_a_series_that_was_exported_with_its_uncertainty_reads_back():
    series = ReflectionSeries(np.arange(2.0), np.array([0.1 + 0.2j, 0.3j]), 1e10)
    columns = dict.fromkeys(("S11_u_re", "S11_u_im", "S11_r"), np.full(2, 0.01))
    again = formats.parse_any(b"".join(formats.stream_sweep(series, (), columns)), "a.csv")
    assert again.gamma.tolist() == series.gamma.tolist()
