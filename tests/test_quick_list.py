from helpers import ROOT


def test_every_line_of_the_quick_list_names_a_test():
    for line in (ROOT / "tests" / "quick.txt").read_text().splitlines():
        if not line.startswith("#"):
            file, _, name = line.partition("::")
            assert f"def {name or 'test_'}" in (ROOT / "tests" / file).read_text(), line
