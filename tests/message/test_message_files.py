from pathlib import Path

import pytest

from covertlab.errors import InputError
from covertlab.message.files import deliver, read_key, read_message
from covertlab.message.framing import Message


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        (b"../run.json", "run.json"),
        (b"a\\b.txt", "b.txt"),
        (b"..", "message"),
        (b"", "message"),
        (b"a\0\x1b\xff.txt", "a__.txt"),
        ("Grüße 1.txt".encode(), "Grüße 1.txt"),
        (b"a" * 251 + b".txt", "a" * 96 + ".txt"),
    ],
)
def test_any_name_lands_in_the_received_folder(name, kept, tmp_path):
    (folder := tmp_path / "run").mkdir()
    assert deliver(Message(name, b"hi"), folder) == f"received/{kept}"
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [folder / "received" / kept]
    assert (folder / "received" / kept).read_bytes() == b"hi"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_text_key_is_the_same_however_it_was_saved_but_a_message_is_its_bytes(encoding):
    Path("file").write_bytes(saved := "zwo\u0308lf  words \r\n".encode(encoding))
    assert read_key("message.key_file", "file") == "zwölf words".encode()
    assert read_message("file") == Message(b"file", saved)


def test_a_blank_key_is_refused():
    Path("key").write_text("\n")
    with pytest.raises(InputError, match="key is blank"):
        read_key("message.key_file", "key")


def test_the_users_own_key_is_private_kept_and_nobody_elses(monkeypatch, tmp_path):
    keys = []
    for user in ("one", "one", "two"):
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / user))
        keys.append(read_key("message.key_file", None))
    assert keys[0] == keys[1] != keys[2] and len(keys[0]) == 64
    (file,) = (tmp_path / "one" / "covertlab").iterdir()
    assert file.stat().st_mode & 0o777 == 0o600
