"""The mutants that tools/mutate makes."""

from mutation.mutants import mutants_of

SOURCE = '''LIMIT: "3 + 4" = 5


def f(ε: float, gain=0):
    """2 + 2"""
    assert ε > 1
    plot("a" + ε, lw=3)
    if ε < gain:
        return np.sqrt(ε - gain)
'''.encode()


def test_each_mutant_changes_one_thing_and_knows_the_lines_that_reach_it():
    found = []
    for mutant in mutants_of("f.py", SOURCE):
        compile(changed := mutant.planted(SOURCE), "f.py", "exec")
        (line,) = set(changed.decode().splitlines()) - set(SOURCE.decode().splitlines())
        found.append((line.strip(), list(mutant.lines)))
    assert found == [
        ('LIMIT: "3 + 4" = (10)', []),
        ("def f(ε: float, gain=(1)):", [5, 6, 7, 8, 9]),
        ("pass", [7]),
        ("if (ε >= gain):", [8]),
        ("if (ε <= gain):", [8]),
        ("return (ε - gain)", [9]),
        ("return np.sqrt((ε + gain))", [9]),
        ("return np.sqrt((ε))", [9]),
    ]
