import json
import tarfile
import threading
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st

from captures import DATATYPES, noise, read_all, stored, write_sigmf
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError

SAMPLES = noise(1000)


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_datatype_reads_as_the_sigmf_package_reads_it(datatype):
    meta = write_sigmf("a", stored(SAMPLES, datatype), datatype)
    capture, samples = read_all(meta)
    capture.verify(threading.Event())
    step = 2.0 ** (1 - int(datatype[2:].split("_")[0])) + 1e-6
    assert np.abs(samples - (SAMPLES if datatype[0] == "c" else SAMPLES.real)).max() < step
    assert np.abs(samples - sigmf.fromfile(meta).read_samples()).max() < step


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    st.sampled_from(DATATYPES),
    st.integers(1, 3),
    st.lists(st.tuples(st.integers(1, 40), st.integers(0, 9)), min_size=1, max_size=5),
    st.integers(0, 5),
    st.integers(0, 7),
    st.sampled_from([0, 1000]),
    st.data(),
)
def test_any_layout_gives_back_its_samples(datatype, channels, parts, lead, trail, offset, data):
    total = lead + sum(count for count, _ in parts)
    samples = noise(total * channels).reshape(total, channels)
    content, captures, start = stored(samples[:lead], datatype), [], lead
    for count, header in parts:
        captures.append({"sample_start": offset + start, "header_bytes": header})
        content += b"\xaa" * header + stored(samples[start : start + count], datatype)
        start += count
    facts = {"num_channels": channels, "trailing_bytes": trail, "offset": offset}
    meta = write_sigmf("a", content + b"\xaa" * trail, datatype, captures, **facts)
    channel, first = data.draw(st.integers(0, channels - 1)), data.draw(st.integers(0, total - 1))
    capture, read = read_all(meta, channel=channel)
    wanted = samples[:, channel] if datatype[0] == "c" else samples[:, channel].real
    assert read.size == total
    assert np.abs(read - wanted).max() < 1 / 128
    with capture.opened() as file:
        assert np.array_equal(capture.read(file, first, 30), read[first : first + 30])


@pytest.mark.parametrize("name", ["é 1.2", "é 1.2.sigmf-data", "é 1.2.sigmf-meta"])
def test_a_pair_is_named_by_either_file_or_its_stem(name):
    write_sigmf("é 1.2", SAMPLES.tobytes())
    assert np.array_equal(read_all(name)[1], SAMPLES)


@pytest.mark.parametrize("ending", ["", ".gz", ".xz", ".zip"])
def test_archives_from_the_sigmf_package(ending):
    sigmf.fromfile(write_sigmf("a", SAMPLES.tobytes())).archive(f"b.sigmf{ending}")
    capture, samples = read_all(f"b.sigmf{ending}")
    capture.verify(threading.Event())
    assert np.array_equal(samples, SAMPLES)
    Path(f"cut.sigmf{ending}").write_bytes(Path(f"b.sigmf{ending}").read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged archive"):
        read_all(f"cut.sigmf{ending}")


def test_one_of_an_archives_recordings_is_chosen_by_name():
    with tarfile.open("both.sigmf", "w") as archive:
        for name, scale in (("one", 1), ("two", 2)):
            write_sigmf(name, (scale * SAMPLES).tobytes())
            for end in (".sigmf-meta", ".sigmf-data"):
                archive.add(name + end, f"./{name}/{name}{end}")
    with pytest.raises(InputError, match="'one/one', 'two/two'; choose one with --member"):
        read_all("both.sigmf")
    assert np.array_equal(read_all("both.sigmf", member="two")[1], 2 * SAMPLES)


def test_a_capture_is_a_gap_unless_it_only_steps_over_a_header():
    captures = [
        {"sample_start": 0, "header_bytes": 8},
        {"sample_start": 100, "header_bytes": 8},
        {"sample_start": 200, "header_bytes": 8, "global_index": 900},
        {"sample_start": 300},
    ]
    capture, _ = read_all(write_sigmf("a", SAMPLES.tobytes(), captures=captures))
    assert capture.spans() == [(0, 200), (200, 300), (300, 997)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_typed_metadata_gives_the_same_capture(encoding):
    Path("données.dat").write_bytes(SAMPLES.tobytes())
    typed = {
        "Global": {
            "Core:DataType": " CF32-LE",
            "core:sample-rate": "2.4 MHz",
            "CORE:NUM_CHANNELS": "1",
            "core:dataset": "données.dat",
        },
        "CAPTURES": [{"core:sample-start": "0", "core:frequency": "915 MHz"}],
        "annotations": [{"core:sample_start": 1e2, "core:sample_count": "2e2", "core:label": "é"}],
    }
    text = json.dumps(typed, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    Path("a.sigmf-meta").write_bytes(text.encode(encoding))
    capture, samples = read_all("a")
    assert np.array_equal(samples, SAMPLES)
    assert (capture.rate, capture.frequency) == (2.4e6, 915e6)
    assert capture.annotations["é"].tolist() == [[100, 300]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample_rate": "2,400"}, ", line 6: core:sample_rate = '2,400' has a comma"),
        ({"sample_rate": float("nan")}, ", line 6: .* finite"),
        ({"datatype": "cf24"}, ", line 3: core:datatype = 'cf24' is not a sample format"),
        ({"version": "2.0.0"}, ", line 4: .* newer than the SigMF 1"),
        ({"num_channels": 10**9}, ", line 6: .* above the limit"),
        ({"dataset": "../a.dat"}, ", line 6: .* beside the metadata"),
        ({"dataset": "b.dat"}, " has no data: 'b.dat' is missing"),
        ({"captures": [{"sample_start": 0}, {"sample_start": -1}]}, ", line 12: core:sample_start"),
        (
            {"captures": [{"sample_start": 9}, {"sample_start": 5}]},
            ", line 9: .* sort the captures",
        ),
        ({"annotations": [{"label": "a"}]}, ", line 14: core:sample_start is missing"),
        ({"extensions": [{"name": "covertlab", "version": "2.0.0"}]}, ", line 9: .* upgrade"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_the_cause(options, message):
    with pytest.raises(InputError, match=f"^a.sigmf-meta{message}"):
        read_all(write_sigmf("a", SAMPLES.tobytes(), **options))


def test_flags_that_contradict_the_metadata_are_refused():
    meta = write_sigmf("a", SAMPLES.tobytes())
    with pytest.raises(InputError, match="holds cf32_le, not cu8"):
        read_all(meta, sample_type=SampleType.named("cu8"))
    with pytest.raises(InputError, match="--channel 1 is not in"):
        read_all(meta, channel=1)
