"""Captures written for tests, without the code that reads them, and `detect` in this process."""

import csv
import hashlib
import json
import struct
from pathlib import Path

import numpy as np
import pytest

from covertlab.capture.files.opening import Hints, open_capture
from helpers import ROOT

DATATYPES = [
    f"{field}{number}{order}"
    for field in "cr"
    for number in ("f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8")
    for order in (("",) if number[1:] == "8" else ("_le", "_be"))
]


def noise(count, power=0.01, seed=1):
    parts = np.random.default_rng(seed).normal(0, (power / 2) ** 0.5, 2 * count)
    return parts.view(complex).astype(np.complex64)


def tone(count, cycles, power):
    return (power**0.5 * np.exp(2j * np.pi * cycles * np.arange(count))).astype(np.complex64)


def stored(samples, datatype):
    """The bytes of complex samples, [count] or [count, channels], in a SigMF datatype."""
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    parts = np.stack([samples.real, samples.imag], -1) if datatype[0] == "c" else samples.real
    parts = parts.astype(float)
    if kind != "f":
        full = 2 ** (bits - 1)
        parts = np.clip(
            np.round(parts * full) if kind == "i" else np.floor(parts * full), -full, full - 1
        )
        parts += full * (kind == "u")
    order = ">" if datatype.endswith("_be") else "<"
    return parts.astype(f"{order}{kind}{bits // 8}").tobytes()


def write(name, samples, datatype="cf32_le"):
    Path(name).write_bytes(stored(samples, datatype))
    return name


def write_sigmf(stem, data, datatype="cf32_le", captures=None, annotations=(), **facts):
    top = {"datatype": datatype, "version": "1.2.0", "sha512": hashlib.sha512(data).hexdigest()}
    core = [{f"core:{key}": value for key, value in entry.items()} for entry in annotations]
    meta = {
        "global": {f"core:{key}": value for key, value in (top | facts).items()},
        "captures": [
            {f"core:{key}": value for key, value in entry.items()}
            for entry in captures or [{"sample_start": 0}]
        ],
        "annotations": core,
    }
    Path(f"{stem}.sigmf-data").write_bytes(data)
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta, indent=1, ensure_ascii=False))
    return f"{stem}.sigmf-meta"


def chunk(name, data, size=None):
    return (
        name
        + struct.pack("<I", len(data) if size is None else size)
        + data
        + b"\0" * (len(data) % 2)
    )


def wav(data, bits=16, code=1, channels=2, before=b"", after=b"", size=None, riff=b"RIFF"):
    frame = channels * bits // 8
    header = struct.pack("<HHIIHH", code, channels, 48000, 48000 * frame, frame, bits)
    return chunk(
        riff, b"WAVE" + chunk(b"fmt ", header) + before + chunk(b"data", data, size) + after
    )


def read_all(source, **hints):
    """The capture, and all its samples."""
    capture = open_capture(str(source), Hints(**hints))
    with capture.opened() as file:
        return capture, capture.read(file, 0, capture.count)


def shared(name):
    path = ROOT.parent / "shared" / "recordings" / name
    if not path.exists():
        pytest.skip(f"{name} is somebody else's recording, and is not here")
    return path


def columns(path):
    with Path(path).open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


class Detect:
    """Runs the command, and gives its JSON, its output or the line that refuses it."""

    def __init__(self, capfd):
        self._capfd = capfd

    def __call__(self, *arguments):
        return json.loads(self.output(*arguments, "--json").out)

    def output(self, *arguments, status=0):
        from covertlab.cli.main import main

        self._capfd.readouterr()
        found = main(["detect", "--publish", "none", *map(str, arguments)])
        printed = self._capfd.readouterr()
        assert found == status, printed.err
        return printed

    def refusal(self, *arguments):
        printed = self.output(*arguments, status=2)
        assert printed.out == ""
        return printed.err.splitlines()[-1]

    def windows(self, *arguments):
        Path("listed.csv").write_text(self.output(*arguments, "--list", "windows", "--csv").out)
        return columns("listed.csv")
