import csv
import io

import numpy as np
import pytest

from covertlab.records.export import write_table


def written(row):
    stream = io.StringIO(newline="")
    write_table(stream, ["name"], [row])
    return stream.getvalue()


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "text",
    ["=1+1", "+1", "-3dB", "@SUM(A1)", "  =1", "\t=1", "\r=1", "a;=1", 'a;"=1', "a\n=1", "a,=1"],
)
def test_no_cell_opens_as_a_formula_whichever_delimiter_is_assumed(text, delimiter):
    rows = csv.reader(io.StringIO(written([1, text]), newline=""), delimiter=delimiter)
    cells = [cell.strip(' \t"') for row in rows for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_numbers_and_plain_text_are_unchanged():
    row = [-1, np.float64(-0.1), 1 / 3, True, np.bool_(False), None, float("nan"), "a-b, é"]
    assert written(row) == 'name\n-1,-0.1,0.3333333333333333,1,0,,,"a-b, é"\n'
