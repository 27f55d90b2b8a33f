"""Finding a SigMF recording's two files, side by side or in an archive. Nothing is extracted."""

import itertools
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from covertlab.capture.files import sigmf_fields as fields
from covertlab.capture.files.capture import Capture, Opener, file_opener
from covertlab.capture.files.sigmf_fields import Metadata
from covertlab.capture.files.sigmf_layout import lay_out
from covertlab.errors import InputError
from covertlab.records.recording import DATA, MAX_META_BYTES, META
from covertlab.text import check_size, decode, read_text, shown

ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")
MAX_MEMBERS = 10_000


class _Member(NamedTuple):
    size: int
    opener: Opener


def open_pair(meta_path: Path) -> Capture:
    check_size(meta_path, meta_path.stat().st_size, MAX_META_BYTES)
    meta = Metadata(read_text(meta_path, MAX_META_BYTES), str(meta_path))
    path = meta_path.parent / _data_name(meta, meta_path.name)
    if not path.is_file():
        raise _no_data(meta, path.name)
    capture = lay_out(meta, str(path), file_opener(path), path.stat().st_size)
    capture.path = path
    return capture


def open_archive(path: Path, wanted: str | None) -> Capture:
    members = _members(path)
    name = _choose(path, [name for name in members if name.lower().endswith(META)], wanted)
    inside = f"{path}:{name}"
    check_size(inside, members[name].size, MAX_META_BYTES)
    with members[name].opener() as file:
        meta = Metadata(decode(file.read(MAX_META_BYTES), inside), inside)
    data_name = str(PurePosixPath(name).parent / _data_name(meta, PurePosixPath(name).name))
    if data_name not in members:
        raise _no_data(meta, data_name)
    capture = lay_out(meta, str(path), members[data_name].opener, members[data_name].size)
    capture.container = "SigMF archive"
    return capture


def _data_name(meta: Metadata, meta_name: str) -> str:
    named = meta.get(meta.globals, "core:dataset", fields.text)
    if named and any(mark in named for mark in "/\\\0"):
        raise meta.refusal(meta.globals, "core:dataset", "must name a file beside the metadata")
    stem, suffix = meta_name[: -len(META)], meta_name[-len(META) :]
    return named or stem + (DATA.upper() if suffix.isupper() else DATA)


def _no_data(meta: Metadata, name: str) -> InputError:
    if meta.get(meta.globals, "core:metadata_only", fields.flag):
        return InputError(f"{meta.name} is metadata only (core:metadata_only): it has no samples")
    return InputError(f"{meta.name} has no data: {shown(name, 200)} is missing")


def _choose(path: Path, names: list[str], wanted: str | None) -> str:
    # macOS adds a ._ twin of each file to the archives that it makes.
    stems = {name[: -len(META)]: name for name in names if "/._" not in f"/{name}"}
    if not stems:
        raise InputError(f"{path} holds no {META} file")
    chosen = [stem for stem in stems if wanted in (None, stem, PurePosixPath(stem).name)]
    if len(chosen) != 1:
        listed = ", ".join(shown(stem) for stem in itertools.islice(stems, 10))
        raise InputError(f"{path} holds the recordings {listed}; choose one with --member")
    return stems[chosen[0]]


def _members(path: Path) -> dict[str, _Member]:
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    if is_zip:
        with zipfile.ZipFile(path) as archive:
            listed: list[Any] = archive.infolist()
        files = [(info.filename, info.file_size, info) for info in listed]
    else:
        with tarfile.open(path) as tar:
            listed = list(itertools.islice(tar, MAX_MEMBERS + 1))
        files = [(info.name, info.size, info) for info in listed if info.isfile()]
    if len(listed) > MAX_MEMBERS:
        raise InputError(f"{path} holds more files than the limit, {MAX_MEMBERS}")
    read = _from_zip if is_zip else _from_tar
    return {
        str(PurePosixPath(name)): _Member(size, partial(read, path, info))
        for name, size, info in files
    }


@contextmanager
def _from_zip(path: Path, info: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive:
        try:
            member = archive.open(info)
        except RuntimeError:
            raise InputError(f"{path} is encrypted, or compressed in an unknown way") from None
        with member:
            yield member


@contextmanager
def _from_tar(path: Path, info: tarfile.TarInfo) -> Iterator[IO[bytes]]:
    with tarfile.open(path) as archive:
        member = archive.extractfile(info)
        assert member is not None
        yield member
