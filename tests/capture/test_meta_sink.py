"""Files that GNU Radio's own File Meta Sink writes."""

from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from hypothesis import given, settings
from hypothesis import strategies as st

from captures import noise, read_all, stored
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)
SAMPLES = noise(3000)
TYPES = {
    "cf32_le": blocks.GR_FILE_FLOAT,
    "cf64_le": blocks.GR_FILE_DOUBLE,
    "ci16_le": blocks.GR_FILE_SHORT,
    "ci8": blocks.GR_FILE_BYTE,
    "rf32_le": blocks.GR_FILE_FLOAT,
}


def record(name, datatype="cf32_le", segment=1000, detached=False, tags=(), stated=None):
    size, top = SampleType.named(datatype).size, gr.top_block()
    tags = [
        gr.python_to_tag({"offset": at, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F})
        for at, key, value in tags
    ]
    source = blocks.vector_source_b(list(stored(SAMPLES, datatype)), False, size, tags)
    kind, is_complex = TYPES[stated or datatype], datatype[0] == "c"
    extra = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_freq"), pmt.from_double(9e8))
    sink = blocks.file_meta_sink(size, name, 2.5e5, 1, kind, is_complex, segment, extra, detached)
    top.connect(source, sink)
    top.run()
    sink.close()
    return name


@seeded
@given(st.sampled_from(list(TYPES)), st.integers(50, 4000), st.booleans(), st.booleans())
def test_the_samples_come_back_without_their_headers(datatype, segment, detached, by_header):
    name = record(f"{detached}.dat", datatype, segment, detached)
    capture, samples = read_all(name + ".hdr" * (detached and by_header))
    assert np.abs(samples - (SAMPLES if datatype[0] == "c" else SAMPLES.real)).max() < 1 / 128
    assert (capture.rate, capture.frequency, capture.warnings) == (2.5e5, 9e8, [])
    assert capture.spans() == [(0, SAMPLES.size)]


@pytest.mark.parametrize("detached", [False, True])
def test_an_overflow_or_a_retune_is_a_gap_and_another_tag_is_none(detached):
    late = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.5))
    tags = [
        (700, "burst", pmt.PMT_T),
        (1500, "rx_time", late),
        (2200, "rx_freq", pmt.from_double(4e8)),
    ]
    capture, samples = read_all(record("a.dat", detached=detached, tags=tags))
    assert np.array_equal(samples, SAMPLES)
    assert capture.spans() == [(0, 1500), (1500, 2200), (2200, 3000)]
    assert capture.pieces[-1].frequency == 4e8


@pytest.mark.parametrize("detached", [False, True])
def test_a_sink_that_was_killed_keeps_its_last_segment(detached):
    headers = Path(record("a.dat", segment=1300, detached=detached) + ".hdr" * detached)
    data = bytearray(headers.read_bytes())
    at = data.rindex(b"bytes\x0b") + 6
    data[at : at + 8] = bytes(8)
    headers.write_bytes(data)
    capture, samples = read_all("a.dat")
    assert np.array_equal(samples, SAMPLES)
    assert "gives 0 bytes of samples, but 3,200 are there" in capture.warnings[0]


def test_the_format_overrules_a_header_that_was_set_wrongly():
    record("a.dat", "ci16_le", stated="cf32_le")
    with pytest.raises(InputError, match="items of 4 bytes and the type complex float"):
        read_all("a.dat")
    samples = read_all("a.dat", sample_type=SampleType.named("ci16"))[1]
    assert np.abs(samples - SAMPLES).max() < 2.0**-15


def test_detect_finds_no_burst_at_a_header(detect):
    summary = detect(record("a.sc16", "ci16_le", 300), "--window", 64, "--threshold", 0.02)
    assert (summary["samples"], summary["burst_count"]) == (3000, 0)


def test_a_damaged_header_is_refused_in_one_line_or_does_no_harm(capfd):
    whole = Path(record("a.dat", segment=1200)).read_bytes()
    second, draws, refused = whole.index(whole[:9], 200), np.random.default_rng(4), 0
    for _ in range(600):
        data = bytearray(whole)
        data[draws.choice([0, second]) + draws.integers(171)] = draws.integers(256)
        Path("b.dat").write_bytes(data)
        try:
            capture, samples = read_all("b.dat")
        except InputError as error:
            assert "\n" not in str(error)
            assert "b.dat" in str(error)
            refused += 1
        else:
            assert np.array_equal(samples, SAMPLES) or capture.notes or capture.warnings
    assert refused > 300
    assert capfd.readouterr().err == ""
