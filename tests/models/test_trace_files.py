"""Traces as instruments, spreadsheets and MATLAB save them."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import io, sparse

from covertlab import InputError
from covertlab.scenario.trace.reading import read_trace

GAINS = np.array([0.5 + 1j, -2j, 1.25])
TIMED = np.column_stack([np.arange(20) / 10, 2 + np.cos(np.arange(20))])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("real,imag,note\n0.5,1,door open\n0,-2,\n1.25,0,shut\n", GAINS),
        ("place,real,imag\nhall,0.5,1\nhall,0,-2\nlab,1.25,0\n", GAINS),
        ("Channel gain\ntime,I,Q\n(s),(V),(V)\n0,0.5,1\n1,0,-2\n2,1.25,0\n", GAINS),
        ("Frequency,2.4e9\nPoints,2\n\ntime,power\ns,dBm\n0,-20\n1,-40\n", [0.1, 0.01]),
        ("time,power\n2024-03-14T10:00:00Z,4\n2024-03-14T10:00:01Z,9\n", [2, 3]),
        ("distance,Path loss (dB)\n1,20\n2,40\n", [0.1, 0.01]),
    ],
)
def test_tables(text, expected):
    Path("t.csv").write_text(text)
    assert read_trace(Path("t.csv")).gains[:, 0] == approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gain_db\n(61.5)\n(63)\n", "use a sign, not brackets"),
        ("t,real,imag\n0,n/a,1\n1,1,2\n2,1,2\n", "line 2: 'n/a' is not a number"),
        ("t,power\n0,\n1,2\n", "a gain is missing"),
        ("seconds,value\n" + "".join(f"{t},{p}\n" for t, p in TIMED), "column 1 .* only rises"),
    ],
)
def test_tables_that_would_be_misread(text, words):
    Path("t.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_trace(Path("t.csv"), "db")


@pytest.mark.parametrize(
    "array",
    [GAINS.astype(">c8"), GAINS[None], GAINS[None, :, None], np.asfortranarray([GAINS, -GAINS]).T],
)
def test_arrays(array):
    np.save("t.npy", array)
    io.savemat("t.mat", {"t": np.arange(3), "h": array.astype(complex)}, do_compression=True)
    for name in ("t.npy", "t.mat"):
        assert read_trace(Path(name)).gains[:, 0] == approx(GAINS)


def test_small_integers_do_not_overflow():
    np.save("t.npy", np.array([-120, 100], np.int8))
    assert read_trace(Path("t.npy"), "db").gains[:, 0] == approx([1e-6, 1e5])


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.empty(0), "not a vector or a table"),
        (np.empty((0, 3)), "not a vector or a table"),
        (np.ones((3, 4, 2)), "wider than it is long"),
        (np.ones(4, bool), "not a vector or a table"),
        (np.zeros(4, "f4,f4"), "not a vector or a table"),
        (np.array([1, None]), "not a .npy file of numbers"),
        (np.ones((2, 9)), "wider than it is long"),
        (TIMED, "only rises"),
    ],
)
def test_arrays_that_are_no_trace(array, words):
    np.save("t.npy", array)
    with pytest.raises(InputError, match=words):
        read_trace(Path("t.npy"), "power")


@pytest.mark.parametrize(
    "variables",
    [
        {},
        {"s": {"h": GAINS}},
        {"cells": np.array([GAINS, "x"], object)},
        {"h": sparse.eye(3)},
    ],
)
def test_a_mat_file_without_one_plain_array(variables):
    io.savemat("t.mat", variables)
    with pytest.raises(InputError, match=r"one array|not a vector or a table"):
        read_trace(Path("t.mat"), "power")
