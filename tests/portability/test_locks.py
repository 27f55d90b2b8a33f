import os
import sys
from pathlib import Path

import pytest

import covertlab
from covertlab.records.files import FolderLock, is_being_written


def test_one_writer_at_a_time_and_nothing_is_left(tmp_path):
    assert not is_being_written(tmp_path)
    lock = FolderLock(tmp_path)
    with pytest.raises(BlockingIOError):
        FolderLock(tmp_path)
    assert is_being_written(tmp_path)
    lock.release()
    assert not is_being_written(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_killed_writers_file_means_nothing_even_while_another_reader_asks(tmp_path):
    import portalocker

    (tmp_path / ".lock").touch()
    with (tmp_path / ".lock").open("rb") as other_reader:
        portalocker.lock(other_reader, portalocker.LockFlags.SHARED)
        assert not is_being_written(tmp_path)
    FolderLock(tmp_path).release()


def test_reading_a_run_opens_nothing_for_writing():
    """Permissions don't bind root, so every `open` is watched instead."""
    covertlab.run(engine="statistic", slots=2000, seed=1, out="run")
    assert not Path("run/.lock").exists()
    opened, watching = [], True

    def watch(event, arguments):
        if watching and event == "open" and str(arguments[0]).startswith(("run", str(Path.cwd()))):
            opened.append(arguments[2])

    sys.addaudithook(watch)
    try:
        assert covertlab.open_run("run").summary["status"] == "complete"
    finally:
        watching = False
    assert opened
    assert not any(flags & (os.O_WRONLY | os.O_RDWR | os.O_CREAT) for flags in opened)
