"""Files as URH, rtl_433, a PortaPack, SDRangel, GNU Radio and MATLAB write them."""

import struct
import subprocess
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from captures import noise, read_all, stored, wav, write, write_sigmf
from covertlab.capture.files.opening import Hints, open_capture
from covertlab.capture.files.raw import facts_in_name
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
SAMPLES = noise(2000)
EDITS = st.lists(
    st.tuples(st.integers(0, 999), st.binary(max_size=4), st.integers(0, 4)), max_size=3
)


@pytest.mark.parametrize(
    ("extension", "datatype"),
    [
        ("complex", "cf32_le"),
        ("complex16s", "ci8"),
        ("complex16u", "cu8"),
        ("complex32s", "ci16_le"),
        ("complex32u", "cu16_le"),
        ("C16", "ci16_le"),
        ("c8", "ci8"),
    ],
)
def test_the_tools_extensions(extension, datatype):
    capture, samples = read_all(write(f"a.{extension}", SAMPLES, datatype))
    assert capture.sample_type.name == datatype
    assert np.abs(samples - SAMPLES).max() < 1 / 128


@pytest.mark.parametrize(
    ("name", "rates", "frequency"),
    [
        ("HackRF-20250102_030405-868_3MHz-2_5MSps-1_75MHz.complex16s", [2.5e6], 868.3e6),
        ("USRP-2_4GHz-500KSps.complex", [5e5], 2.4e9),
        ("garage-433_92MHz.complex16u", [], 433.92e6),
        ("remote_1_024MSps.cu8", [1.024e6], None),
        ("g017_868.25M_1024k.cu8", [1.024e6], 868.25e6),
        ("g017_315M_250k.cs16", [2.5e5], 315e6),
        ("door_433.92MHz_2.048Msps.cf32", [2.048e6], 433.92e6),
        ("sky_2012_07_26_4Msps_4ms.dat", [4e6], None),
        ("sky_20120726_4Msps.dat", [4e6], None),
        ("ch1_4Msps.cf32", [4e6], None),
        ("take_2_5Msps.cf32", [2.5e6, 5e6], None),
        ("from_20Msps_to_2Msps.cf32", [2e6, 2e7], None),
        ("g1_433.92M_250k_1Msps.cu8", [2.5e5, 1e6], 433.92e6),
        ("a_2,4Msps.cf32", [], None),
        ("tone_10kHz.cf32", [], None),
        ("first_100k.cf32", [], None),
    ],
)
def test_what_a_name_says(name, rates, frequency):
    assert facts_in_name(name) == (tuple(rates), frequency)


def test_a_name_that_could_mean_two_rates_gives_none():
    capture, _ = read_all(write("take_2_5Msps.cf32", SAMPLES))
    assert capture.rate is None
    assert "could mean 2500000 or 5000000 S/s" in capture.notes[-1]


@seeded
@given(st.integers(1000, 999_999), st.integers(1000, 999_999), st.sampled_from("KM"), st.booleans())
def test_any_urh_or_rtl_433_name_gives_its_numbers_back(centre, rate, prefix, has_width):
    def decimal(thousandths, point):
        return f"{thousandths / 1000:.3f}".rstrip("0").rstrip(".").replace(".", point)

    urh = f"RTL-SDR-20251231_235901-{decimal(centre, '_')}MHz-{decimal(rate, '_')}{prefix}Sps"
    facts = facts_in_name(f"{urh}{'-1_5MHz' * has_width}.complex32s")
    assert (facts.rate, facts.frequency) == (rate * {"K": 1, "M": 1000}[prefix], centre * 1000)
    facts = facts_in_name(f"g{rate % 1000:03}_{decimal(centre, '.')}M_{decimal(rate, '.')}k.cu8")
    assert (facts.rate, facts.frequency) == (rate, centre * 1000)


@seeded
@given(st.lists(st.sampled_from([*"0125_-., kMé", "sps", "Hz", "024", "9" * 11, ".complex"])))
def test_any_name_gives_usable_numbers_or_none(pieces):
    facts = facts_in_name("".join(pieces))
    assert all(0 < value <= 1e12 for value in (*facts.rates, facts.frequency or 1))


@seeded
@given(
    st.integers(1, 10**8),
    st.integers(1, 7 * 10**9),
    st.permutations(range(4)),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["ascii", "utf-8-sig", "utf-16"]),
    st.sampled_from(["=", " = "]),
)
def test_the_text_beside_a_portapack_file(rate, centre, order, end, encoding, equals):
    lines = [f"sample_rate={rate}", f"center_frequency={centre}", "latitude=1.5", ""]
    text = end.join(lines[at] for at in order).replace("=", equals)
    Path("BBD_0007.TXT").write_bytes(text.encode(encoding))
    capture, _ = read_all(write("BBD_0007.C16", SAMPLES, "ci16_le"))
    assert (capture.rate, capture.frequency) == (rate, centre)
    assert capture.notes[-1].endswith("from BBD_0007.TXT")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nsample_rate=fast", "line 2: sample_rate = 'fast'"),
        ("sample_rate=1\nsample_rate=2", "twice"),
    ],
)
def test_a_damaged_portapack_text_is_named(text, cause):
    Path("a.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_all(write("a.C8", SAMPLES, "ci8"))


def sdriq(samples, bits=24, rate=48_000, centre=145_000_000):
    head = struct.pack("<IQQII", rate, centre, 1_600_000_000, bits, 0)
    numbers = np.round(samples.view(np.float32) * 2.0 ** (bits - 1))
    data = numbers.astype("<i2" if bits == 16 else "<i4").tobytes()
    return head + zlib.crc32(head).to_bytes(4, "little") + data


@seeded
@given(
    st.sampled_from([16, 24]),
    st.integers(1, 2**32 - 1),
    st.integers(1, 10**11),
    st.sampled_from(["a.sdriq", "a.ci16", "a.bin"]),
)
def test_sdriq_under_any_name(bits, rate, centre, name):
    Path(name).write_bytes(sdriq(SAMPLES, bits, rate, centre))
    capture, samples = read_all(name)
    assert np.abs(samples - SAMPLES).max() < 2.0 ** (1 - bits)
    assert (capture.rate, capture.frequency) == (rate, centre)


@seeded
@given(st.integers(0, 255))
def test_any_flipped_bit_of_an_sdriq_header_is_refused(bit):
    data = bytearray(sdriq(SAMPLES))
    data[bit // 8] ^= 1 << bit % 8
    Path("a.sdriq").write_bytes(data)
    with pytest.raises(InputError, match="fails its CRC"):
        read_all("a.sdriq")
    if not 20 <= bit // 8 < 24:
        assert read_all("a.sdriq", check=False)[1].size == SAMPLES.size


@pytest.mark.parametrize("kind", ["sdriq", "wav"])
def test_a_header_in_a_pipe_is_not_read_as_samples(kind):
    Path("a").write_bytes(
        sdriq(SAMPLES, 16) if kind == "sdriq" else wav(stored(SAMPLES, "ci16_le"))
    )
    with subprocess.Popen(["cat", "a"], stdout=subprocess.PIPE) as source:
        capture = open_capture(f"/dev/fd/{source.stdout.fileno()}", Hints())
        with capture.opened() as file:
            samples = capture.read(file, 0, 9999)
    assert np.abs(samples - SAMPLES).max() < 2.0**-15
    assert capture.rate == 48_000


def test_signed_bytes_under_an_8_bit_wav_header():
    Path("a.wav").write_bytes(wav(stored(SAMPLES, "ci8"), bits=8))
    with pytest.raises(InputError, match=r"crowd both ends.*--format ci8"):
        read_all("a.wav")
    capture, samples = read_all("a.wav", sample_type=SampleType.named("ci8"))
    assert np.abs(samples - SAMPLES).max() < 1 / 128
    assert (capture.rate, capture.notes[0]) == (
        48_000,
        "--format replaces the WAV header's own, cu8",
    )
    with pytest.raises(InputError, match="not cf32_le samples"):
        read_all("a.wav", sample_type=SampleType.named("cf32"))


@seeded
@given(
    st.integers(2, 300),
    st.sampled_from(["c8", "c16"]),
    st.sampled_from([{}, {"do_compression": True}, {"format": "4"}, {"oned_as": "column"}]),
    st.sampled_from(["x", "rxWaveform_17"]),
)
def test_mat_with_one_complex_vector(count, dtype, options, name):
    others = {"note": "text", "t": np.arange(7.0), "Fs": 30_720_000, "fc": 2.1e9}
    scipy.io.savemat("a.mat", others | {name: SAMPLES[:count].astype(dtype)}, **options)
    capture, samples = read_all("a.mat")
    assert np.array_equal(samples, SAMPLES[:count])
    assert (capture.rate, capture.frequency) == (30.72e6, 2.1e9)


@pytest.mark.parametrize("version", ["4.2c_SOL2", "6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_mat_files_that_matlab_itself_wrote(version):
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / f"testcomplex_{version}.mat"
    assert read_all(path)[1] == pytest.approx(np.exp(0.25j * np.pi * np.arange(9)), abs=1e-7)
    with pytest.raises(InputError, match=r"version 7.3.*'-v7'"):
        Path("a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n")
        read_all("a.mat")


def test_a_mat_variable_is_chosen_by_name():
    pairs = np.stack([SAMPLES.real, SAMPLES.imag])
    both = np.stack([2 * SAMPLES, SAMPLES])
    arrays = {"rx": SAMPLES, "pairs": pairs, "tall": pairs.T, "both": both, "columns": both.T}
    scipy.io.savemat("a.mat", arrays | {"s": {"a": 1}, "fs": 1.0, "sample_rate": 2.0})
    with pytest.raises(InputError, match="'rx', 'both', 'columns'; choose one with --variable"):
        read_all("a.mat")
    with pytest.raises(InputError, match="--variable 's' is not in"):
        read_all("a.mat", variable="s")
    for name in arrays:
        capture, samples = read_all(
            "a.mat", variable=name, channel=int(name in ("both", "columns"))
        )
        assert np.array_equal(samples, SAMPLES)
        assert capture.rate is None


def test_a_compressed_mat_is_read_anywhere_in_flat_memory(monkeypatch):
    monkeypatch.setattr("covertlab.capture.files.mat_elements._MARK_EVERY", 1 << 20)
    samples = np.tile(noise(1009), 2000)
    scipy.io.savemat("a.mat", {"iq": samples}, do_compression=True)
    tracemalloc.start()
    capture = open_capture("a.mat", Hints())
    with capture.opened() as file:
        for start in (1_500_000, 3, 900_000, 900_500, samples.size - 100):
            assert np.array_equal(capture.read(file, start, 500), samples[start : start + 500])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 3


@settings(seeded, max_examples=500)
@given(st.sampled_from(["a.sdriq", "a.TXT", "4", "5", "7"]), EDITS, st.integers(0, 1500))
def test_a_damaged_header_is_read_or_refused_in_one_line(kind, edits, kept):
    name = path = kind if "." in kind else "a.mat"
    if kind == "a.sdriq":
        Path(name).write_bytes(sdriq(SAMPLES[:50]))
    elif kind == "a.TXT":
        Path(name).write_text("center_frequency=433920000\r\nsample_rate=500000\r\n")
        path = write("a.C16", SAMPLES, "ci16_le")
    else:
        options = {"format": "4"} if kind == "4" else {"do_compression": kind == "7"}
        scipy.io.savemat(name, {"fs": 1e6, "iq": SAMPLES[:20]}, **options)
    data = bytearray(Path(name).read_bytes())
    for at, fresh, replaced in edits:
        data[at % len(data) : at % len(data) + replaced] = fresh
    Path(name).write_bytes(data[:kept])
    try:
        capture, read = read_all(path)
    except InputError as error:
        assert "\n" not in str(error)
        assert "a." in str(error)
    else:
        assert read.size == capture.count > 0


@pytest.mark.parametrize(
    ("offset", "captures", "marks", "starts", "said"),
    [
        (300, [300], [400, 1200], [100, 900], None),
        (300, [0], [400], [400], "count from the file's first sample"),
        (300, [0, 500], [100, 400], [100, 400], "count from the file's first sample"),
        (300, [300], [295, 400], [0, 100], "1 of 2 annotations begin outside"),
        (300, [], [400], [100], "include it"),
        (300, [], [100, 400], [100, 400], "count from the file's first sample"),
        (10**6, [0], [10**6 + 400], [400], "include it"),
        (10**6, [10**6 - 50, 10**6 + 500], [10**6 + 400], [400], "include it"),
        (10**6, [10**6], [400], [400], "disagree"),
    ],
)
def test_sigmf_offset_has_one_reading(offset, captures, marks, starts, said):
    owners = [{"sample_start": start} for start in captures] or [{}]
    notes = [{"sample_start": start, "sample_count": 10} for start in marks]
    meta = write_sigmf("a", SAMPLES.tobytes(), "cf32_le", owners, notes, offset=offset)
    capture, samples = read_all(meta)
    assert np.array_equal(samples, SAMPLES)
    assert capture.annotations[""][:, 0].tolist() == starts
    assert [span.start for span in capture.spans()] == [0, 500][: max(1, len(captures))]
    assert [said in line for line in capture.notes + capture.warnings] == [True] * bool(said)
