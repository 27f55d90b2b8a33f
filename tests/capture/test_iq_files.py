import os
import struct
import wave
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from captures import chunk, noise, read_all, stored, tone, wav, write, write_sigmf
from covertlab.capture.files.opening import Hints, open_capture
from covertlab.capture.files.plausibility import foreign_content, mismatch
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
SAMPLES = noise(2000)
RAW = {"cf32": "cf32_le", "cf64": "cf64_le", "ci16": "ci16_le", "ci8": "ci8", "cu8": "cu8"}


@pytest.mark.parametrize(
    ("extension", "datatype"), [*RAW.items(), ("CS16", "ci16_le"), ("cfile", "cf32_le")]
)
def test_the_extension_gives_the_format_and_that_is_said(extension, datatype):
    capture, samples = read_all(write(f"prise é 1.{extension}", SAMPLES, datatype))
    assert np.abs(samples - SAMPLES).max() < 1 / 128
    assert capture.notes == [f"took the format, {datatype}, from the file's name"]


def test_a_gqrx_name_gives_the_format_rate_and_frequency_and_flags_win():
    name = write("gqrx_20240327_110612_100900000_1800000_fc.raw", SAMPLES)
    capture, samples = read_all(name)
    assert np.array_equal(samples, SAMPLES)
    assert (capture.rate, capture.frequency, len(capture.notes)) == (1.8e6, 100.9e6, 3)
    capture, _ = read_all(name, rate=2e6)
    assert capture.rate == 2e6
    assert "replaces" in capture.notes[-1]


def test_a_cut_off_last_sample_is_a_warning():
    Path("cut.cf32").write_bytes(SAMPLES.tobytes()[:-3])
    capture, samples = read_all("cut.cf32")
    assert np.array_equal(samples, SAMPLES[:-1])
    assert "cut off (5 of 8 bytes)" in capture.warnings[0]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.bin", stored(SAMPLES, "cu8"), "format of a.bin is unknown: give --format"),
        ("a.cf32", b"", "is empty"),
        ("a.cf32", b"\1\2\3", "no whole sample"),
        ("a.cu8", b"0.12, 0.34\n" * 99, "is text"),
        ("a.cu8", ("0.12, 0.34\n" * 99).encode("utf-16"), "is text"),
        ("a.cf32", b"\x89PNG\r\n" + bytes(999), "is a picture"),
        ("a.wav", wav(stored(SAMPLES, "ri16_le"), channels=1), "mono audio"),
        ("a.wav", wav(stored(SAMPLES.real * (1 + 1j), "ci16_le")), "channels are the same"),
        ("a.wav", wav(bytes(64), bits=8, code=7), "neither PCM nor float"),
        ("a.wav", wav(b""), "is empty"),
        ("a.wav", wav(bytes(64))[:30], "damaged WAV"),
        ("a.wav", SAMPLES.tobytes(), "not a WAV file"),
        ("a.npy", SAMPLES.tobytes(), "not a .npy file"),
        ("a.sigmf", SAMPLES.tobytes(), "damaged archive"),
        ("a.sigmf-data", SAMPLES.tobytes(), "no a.sigmf-meta beside it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_not_iq_is_refused_with_its_cause(name, data, cause):
    Path(name).write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_all(name)


@pytest.mark.parametrize("power", [1e-3, 0.02])
@pytest.mark.parametrize(("true", "stated"), [(a, b) for a in RAW for b in RAW if a != b])
def test_bytes_of_another_format_are_refused(true, stated, power):
    parts = np.random.default_rng(3).normal(0, (power / 2) ** 0.5, 8000)
    write("a.bin", parts.view(complex), RAW[true])
    with pytest.raises(InputError, match=f"not {RAW[stated]} samples"):
        read_all("a.bin", sample_type=SampleType.named(stated))
    assert read_all("a.bin", sample_type=SampleType.named(stated), check=False)[1].size


@st.composite
def signals(draw):
    """Noise, tones, symbols, offsets and silence, from the last bit to hard clipping."""
    count, seed = draw(st.sampled_from([40, 300, 5000])), draw(st.integers(0, 999))
    levels = st.sampled_from([0, 1e-8, 1e-6, 1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 30])
    symbols = np.sign(noise(count, seed=seed + 1).view(np.float32)).view(np.complex64)
    shape = draw(st.sampled_from([symbols, symbols.real, tone(count, 0.013, 1), np.ones(count)]))
    samples = noise(count, draw(levels), seed) + shape * (draw(levels) / 2) ** 0.5
    samples[: draw(st.sampled_from([0, count // 2]))] = 0
    return samples


@settings(seeded, max_examples=500)
@given(signals(), st.sampled_from([*RAW.values(), "ci16_be", "ri16_le", "rf32_le", "cu16_le"]))
def test_samples_of_the_stated_format_are_never_refused(samples, datatype):
    data = stored(samples, datatype)
    assert foreign_content(data) is None
    assert mismatch(data, SampleType.named(datatype)) is None


@pytest.mark.parametrize(
    ("width", "datatype"), [(1, "cu8"), (2, "ci16_le"), (3, None), (4, "ci32_le")]
)
def test_pcm_wav_from_the_standard_library(width, datatype):
    wide = np.frombuffer(stored(SAMPLES, "ci32_le"), np.uint8).reshape(-1, 4)
    with wave.open("a.wav", "wb") as file:
        file.setparams((2, width, 250_000, 0, "NONE", ""))
        file.writeframes(stored(SAMPLES, datatype) if datatype else wide[:, 1:].tobytes())
    capture, samples = read_all("a.wav")
    assert np.abs(samples - SAMPLES).max() < 2.0 ** (2 - 8 * min(width, 3))
    assert (capture.rate, capture.warnings) == (250_000, [])


AUXI = struct.pack("<H30xII", 2024, 7_100_000, 96_000)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"before": chunk(b"JUNK", b"odd"), "after": chunk(b"LIST", b"x" * 99)}, None),
        (
            {
                "riff": b"RF64",
                "size": 2**32 - 1,
                "before": chunk(b"ds64", struct.pack("<3Q", 0, 16000, 0)),
            },
            None,
        ),
        ({"size": 0}, "gives 0 bytes"),
        ({"size": 800}, "gives 800 bytes"),
        ({"size": 2**32 - 1}, "16,000 are there"),
        ({"before": chunk(b"auxi", AUXI)}, "96000 S/s"),
    ],
)
def test_wav_with_extra_chunks_and_false_lengths(options, warning):
    Path("a.wav").write_bytes(wav(SAMPLES.tobytes(), bits=32, code=3, **options))
    capture, samples = read_all("a.wav")
    assert np.array_equal(samples, SAMPLES)
    assert [warning in line for line in capture.warnings] == [True] * bool(warning)
    assert capture.frequency == (7.1e6 if b"auxi" in options.get("before", b"") else None)


def test_a_wav_length_that_wrapped_at_4_gib():
    Path("a.wav").write_bytes(wav(stored(SAMPLES, "ci16_le")))
    os.truncate("a.wav", Path("a.wav").stat().st_size + 2**32)
    assert open_capture("a.wav", Hints()).count == SAMPLES.size + 2**30


PAIRS, BOTH = np.stack([SAMPLES.real, SAMPLES.imag]), np.stack([2 * SAMPLES, SAMPLES])


@pytest.mark.parametrize(
    ("array", "hints"),
    [
        (SAMPLES, {}),
        (SAMPLES.astype(">c16")[np.newaxis], {}),
        (PAIRS, {}),
        (PAIRS.T, {}),
        (PAIRS.T.copy(), {}),
        (SAMPLES.view(np.float32), {"sample_type": SampleType.named("cf32")}),
        (BOTH, {"channel": 1}),
        (BOTH.T, {"channel": 1}),
        (BOTH.T.copy(), {"channel": 1}),
    ],
)
def test_npy_in_every_layout(array, hints):
    np.save("a.npy", array)
    assert np.array_equal(read_all("a.npy", **hints)[1], SAMPLES)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, {}]), "holds object"),
        (np.zeros((9, 9)), "has the shape"),
        (np.zeros((3, 3, 3), complex), "has the shape"),
        (np.zeros(0, complex), "is empty"),
    ],
)
def test_npy_that_is_not_samples_is_refused(array, cause):
    np.save("a.npy", array)
    with pytest.raises(InputError, match=cause):
        read_all("a.npy")


@settings(seeded, max_examples=300)
@given(
    st.sampled_from(["a.wav", "a.npy", "a.sigmf-meta"]),
    st.lists(st.tuples(st.integers(0, 500), st.binary(max_size=4), st.integers(0, 4)), max_size=3),
    st.integers(0, 2000),
)
def test_a_damaged_file_is_read_or_refused_in_one_line(name, edits, kept):
    samples = SAMPLES[:100]
    Path("a.wav").write_bytes(wav(stored(samples, "ci16_le"), before=chunk(b"auxi", AUXI)))
    np.save("a.npy", samples.reshape(-1, 2))
    captures = [{"sample_start": 0, "header_bytes": 8}, {"sample_start": 50, "global_index": 99}]
    write_sigmf("a", samples.tobytes(), captures=captures, sha512=None, num_channels=1)
    data = bytearray(Path(name).read_bytes())
    for at, fresh, replaced in edits:
        at %= len(data) if name.endswith("meta") else 100
        data[at : at + replaced] = fresh
    Path(name).write_bytes(data[:kept])
    try:
        capture, read = read_all(name)
    except InputError as error:
        assert "\n" not in str(error)
        assert "a." in str(error)
    else:
        assert read.size == capture.count > 0
