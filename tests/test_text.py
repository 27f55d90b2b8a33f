import pytest

from covertlab.errors import InputError
from covertlab.text import MAX_NESTING, decode, parse_json, read_text

TEXT = 'name = "Café – 5 €"\nnote = 1\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(encoding, ending):
    assert decode(TEXT.replace("\n", ending).encode(encoding), "file") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("é\n".encode() + "é".encode("cp1252") + b"\n", "file, line 2: the byte 0xe9"),
        (b"one\n\x81", "file, line 2: the byte 0x81"),
        ("text".encode("utf-16")[:-1], "utf-16"),
        (bytes(100), "not a text file"),
    ],
)
def test_text_with_no_sure_reading_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "file")


def test_a_file_past_the_limit_is_refused(tmp_path):
    (path := tmp_path / "big").write_bytes(b"a" * (2**20 + 1))
    with pytest.raises(InputError, match="larger than the limit, 1 MB"):
        read_text(path, 2**20)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[" * 100_000, "nested deeper"),
        ("[" * (MAX_NESTING + 1) + "]" * (MAX_NESTING + 1), "nested deeper"),
        ('[{"a": 1},\n{"a": 2,\n"A": 3}]', "file, line 3: the key 'A' is given twice"),
        ('{\n"a": 1,\n"b" 2}', "file, line 3: not valid JSON"),
        ("9" * 5000, "too many digits"),
        (" ", "empty"),
    ],
)
def test_bad_json_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_json(text, "file", str.lower)


def test_json_at_the_nesting_limit_is_read():
    assert parse_json("[" * MAX_NESTING + "1" + "]" * MAX_NESTING, "file")
