import subprocess
import sys

WITHOUT_A_PART = """
import numba.cpython.unsafe.tuple as part
del part.tuple_setitem
from covertlab.cli.main import main
print(main(["run", "--engine", "statistic"]), main(["doctor"]))
"""


def test_a_numba_that_lacks_a_part_is_named_with_the_cure():
    done = subprocess.run([sys.executable, "-c", WITHOUT_A_PART], capture_output=True, text=True)
    assert done.stdout.endswith("1 1\n")
    assert done.stderr.count("\n") == 1
    for told in (done.stderr, " ".join(done.stdout.split())):
        assert "lacks a part that covertlab needs" in told
        assert "pip install 'numba==" in told
