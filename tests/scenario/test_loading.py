import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import covertlab
from covertlab.errors import InputError
from covertlab.scenario.loading import load_scenario, ready_made

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def load(text, encoding="utf-8", **overrides):
    Path("typed.toml").write_bytes(text.encode(encoding))
    return load_scenario("typed.toml", overrides)


def test_values_may_be_typed_without_quotes():
    scenario = load(
        """
        Version = "1"
        Epsilon = 5 %   # plain keys need no table
        [ Run ]
        Sample-Rate = 2.5 MHz
        slots = 2e6
        seed = 0x10
        fused = False
        name = Bob's first try
        note = '''one
        [link] # = two'''
        [link]
        users = "3"
        alice power = “-10 dB”
        [channel]
        gain_bob = [0 dB,  # the nearest
                    -10 dB, 0.5]
        """
    )
    assert (scenario.link.epsilon, scenario.link.users, scenario.link.alice_power) == (0.05, 3, 0.1)
    run = scenario.run
    assert (run.sample_rate, run.slots, run.seed, run.fused) == (2.5e6, 2_000_000, 16, False)
    assert (run.name, run.note) == ("Bob's first try", "one\n        [link] # = two")
    assert scenario.channel.gain_bob == (1, 0.1, 0.5)


def test_dotted_keys_and_inline_tables_are_read():
    scenario = load('link.users = 40\n"run.name" = 1.10\npilots = {Enabled = true, power = 10 dB}')
    assert (scenario.link.users, scenario.run.name, scenario.pilots.power) == (40, "1.10", 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n[link]\nepsilon = 0,05", "line 3: link.epsilon = 0,05 has a comma"),
        ("slots = 10.000", "line 1: run.slots = 10.000 is ambiguous; write 10 or 10000"),
        ("users = 5\n[link]\nUSERS = 6", "line 3: link.users was already given on line 1"),
        ("[link]\nepsilom = 0.1", "line 2: unknown key 'link.epsilom'; did you mean link.epsilon"),
        ("\n[lnik]", "line 2: unknown table 'lnik'"),
        ("enabled = true", "line 1: the key 'enabled' is ambiguous"),
        ("users = 5\ncooperators = 6", "line 2: link.cooperators = 6 is above link.users = 5"),
        ("future = 1\nversion = 2", "line 2: the version is 2, .* upgrade covertlab"),
        ("name = try#2", "line 1: the # in 'try#2' may start a comment"),
        ('note = """a\nb"""\nname = "open', "line 3: a quote is never closed"),
        ('[message]\nfile = "C:\\my\\data"', r"line 2: a \\ in double quotes"),
        ("users: 5", "line 1: 'users: 5' is neither"),
        ("\n", "is empty"),
        ("seed =", "line 1: the key has no value"),
        ("users = [1,\n2", "line 1: a bracket is never closed"),
        ("users = " + "[" * 100_000, "line 1: the value is nested deeper than the limit"),
        ("users = 0x" + "f" * 9000, "line 1: link.users = .* must be a number"),
        ("#" * (2**20 + 1), "larger than the limit"),
    ],
    ids=lambda value: value[:25],
)
def test_a_refusal_names_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^typed.toml.* {message}"):
        load(text)


def test_an_override_wins_and_is_not_blamed_on_the_file():
    assert load("epsilon = 0.9", epsilon="1%").link.epsilon == 0.01
    with pytest.raises(InputError, match=r"^link.epsilon = 0.9"):
        load("epsilon = 0.1", epsilon=0.9)


def test_paths_are_relative_to_the_file_and_overrides_to_the_caller(tmp_path):
    (folder := tmp_path / "mes scénarios").mkdir()
    (folder / "é.toml").write_text(
        "[willie]\ndetector = custom\nfunction = mon détecteur.py:score\n[message]\nfile = a.txt"
    )
    scenario = load_scenario("mes scénarios/é.toml", {"message.file": "b.txt"})
    assert scenario.willie.function == f"{folder}/mon détecteur.py:score"
    assert scenario.message.file == str(tmp_path / "b.txt")


def test_every_ready_made_scenario_loads_and_an_unknown_name_lists_them():
    assert ready_made()
    for name, path in ready_made().items():
        assert load_scenario(name.upper()) == load_scenario(path)
    with pytest.raises(InputError, match=", ".join(ready_made())):
        load_scenario("no such thing")


def test_a_run_folder_repeats_its_run():
    first = covertlab.run(out="first", engine="statistic", slots=200, epsilon=0.1)
    again = covertlab.run("first", out="again")
    assert np.array_equal(first.slots, again.slots)
    assert load_scenario("first/run.json") == load_scenario("first")
    manifest = json.loads(Path("first/run.json").read_text())
    Path("live.json").write_text(json.dumps(manifest | {"segments": [{}, {}]}))
    with pytest.warns(UserWarning, match="not repeated"):
        load_scenario("live.json")
    Path("newer.json").write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="upgrade covertlab"):
        load_scenario("newer.json")


@st.composite
def typed_scenarios(draw):
    """The keys of a scenario, and one of the many ways to type and save them."""
    users, percent, megahertz = (draw(st.integers(1, most)) for most in (999, 49, 60))
    name = draw(st.text("abc é€'\"#=[\\", max_size=12))
    spellings = {
        "link.users": (users * 1000, [f"{users}e3", f"{users}_000", f"{users}000"]),
        "link.epsilon": (percent / 100, [f"{percent}%", f"{percent} %", f"0.{percent:02}"]),
        "run.sample_rate": (megahertz * 1e6, [f"{megahertz} MHz", f"{megahertz}000kHz"]),
        "link.objective": ("energy", ["energy", "ENERGY"]),
    }
    cases = st.sampled_from([str.lower, str.upper, str.title])
    lines = [f"run.name = {json.dumps(name, ensure_ascii=False)}"]
    for key, (_, forms) in spellings.items():
        typed = draw(cases)(draw(st.sampled_from([key, key.partition(".")[2]])))
        quote, gap = draw(st.sampled_from(["", '"', "'"])), draw(st.sampled_from(["", " ", "\t"]))
        value = quote + draw(st.sampled_from(forms)) + quote
        comment = draw(st.sampled_from(["", " ", " # l'été = [1"]))
        lines.append(
            f"{typed.replace('_', draw(st.sampled_from('_-')))}{gap}={gap}{value}{comment}"
        )
    text = draw(st.sampled_from(["\n", "\r\n", "\n\n"])).join(draw(st.permutations(lines)))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return {key: value for key, (value, _) in spellings.items()} | {"name": name}, text, encoding


@seeded
@given(typed_scenarios())
def test_however_it_is_typed_and_saved_the_scenario_is_the_same(case):
    keys, text, encoding = case
    assert load(text, encoding) == load_scenario(None, keys)


PIECES = ["users", "name", "link", "gain_bob", "version", "gains_file", "1", "-3dB", "nan", "1e999"]
PIECES += [*"[]{}=,.#\"'\\\n\n\t é\0", '"""', " = ", "true", "1979-05-27", "\\u0000"]


@settings(seeded, max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.booleans())
def test_any_text_is_read_or_refused_in_one_line_that_names_the_file(text, as_value):
    try:
        load("channel.gain_bob = " * as_value + text)
    except InputError as error:
        assert "\n" not in str(error)
        assert str(error).startswith(("typed.toml", os.sep, "can't read"))
