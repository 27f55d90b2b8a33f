from pathlib import Path

import pytest

from covertlab.errors import InputError
from covertlab.scenario.loading import load_scenario

CLEAN = "user,gain_bob,gain_willie\nRenée,0.1,1.5\nBob,10,2\n"


def load(text, encoding="utf-8", **overrides):
    Path("gains é.csv").write_bytes(text.encode(encoding))
    return load_scenario(None, {"gains_file": "gains é.csv", **overrides})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", "\t"),
        "Gains to Bob;;\n;;\nUser;Gain Bob;GAIN-WILLIE\n1;0,1;1,5\n;;\n2;10;2;\n",
        'sep=,\n"Site ""A"", 2024\nMean gain towards Willie,Bob (dB)\n"1,5", -10\n"2" ,10 dB\n',
        "# gain_bob_db,gain_willie,distance to Bob\n−10,1.500,3\n# moved\n1e1,2.0,4\n",
    ],
)
def test_a_table_gives_the_same_gains_however_it_was_saved(text, encoding):
    scenario = load(text if encoding != "cp1252" else text.replace("−", "-"), encoding)
    assert scenario.link.users == 2
    assert scenario.channel.gain_bob == pytest.approx((0.1, 10))
    assert scenario.channel.gain_willie == (1.5, 2)
    assert scenario.channel.gains_file is None


def test_thousands_may_be_grouped_where_a_decimal_mark_follows():
    assert load("gain_bob\n1.250,5\n1,250.5\n1 250,5").channel.gain_bob == (1250.5,) * 3


def test_one_column_may_have_decimal_commas_and_leaves_the_other_alone():
    channel = load("gain_willie\n0,5\n1,250\n3").channel
    assert (channel.gain_willie, channel.gain_bob) == ((0.5, 1.25, 3), (1,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,gain_bob\n1,0,5\n", ", line 2: the row has 3 cells and the header 2"),
        ('user,gain_bob\n1,2\n2,"1,250"\n', ", line 3: '1,250' .* is ambiguous"),
        ("user;gain_bob\n1;0,5\n2;1.250\n", ", line 3: '1.250' .* is ambiguous"),
        ("gain_bob,gain_willie\n1,1\n\n2,\n", ", line 4: '' under 'gain_willie' is empty"),
        ("gain_bob\n1\n-3\n", ", line 3: .* is negative; if the column is in dB"),
        ("gain_bob\n1\nnan\n", ", line 3: .* finite"),
        ("gain_bob_db\n1\n-90\n", ", line 3: .* between 1e-6 and 1e6"),
        ("user,gain_bob\n1,1\nTotal,1\n", ", line 3: the row may be a total"),
        ('gain_bob,user\n1,"a\n2,b\n', ", line 2: the row's quotes"),
        ("gain_bob,gain_wilie\n1,1\n", ", line 1: can't tell what the column 'gain_wilie' holds"),
        ("loss_bob_db,gain_willie\n1,1\n", ", line 1: can't tell what the column 'loss_bob_db'"),
        ("gain_bob,bob_db\n1,1\n", ", line 1: two columns"),
        ("1,2\n3,4\n", " has no header"),
        ("gain_bob\n", " has no users"),
        ("gain_bob\n" + "1\n" * 2001, ", line 2002: there are more users than the limit"),
    ],
    ids=lambda value: value[:25],
)
def test_a_refusal_names_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"gains é.csv{message}"):
        load(text)


@pytest.mark.parametrize("text", [CLEAN, "gain_bob\n2\n"])
def test_the_rows_must_match_a_given_number_of_users(text):
    with pytest.raises(InputError, match=r"gains é.csv.* link.users = 5"):
        load(text, users=5)


def test_the_table_is_beside_its_scenario_and_later_keys_win():
    Path("site").mkdir()
    Path("site/gains.csv").write_text(CLEAN)
    Path("site/a.toml").write_text("[channel]\ngains_file = gains.csv\n")
    channel = load_scenario("site/a.toml", {"gain_bob": 3}).channel
    assert (channel.gain_bob, channel.gain_willie) == ((3,), (1.5, 2))
    with pytest.raises(InputError, match=r"both channel.gain_bob and"):
        load(CLEAN, gain_bob=3)
    Path("site/gains.csv").unlink()
    with pytest.raises(InputError, match=r"a.toml, line 2: .*gains.csv does not exist"):
        load_scenario("site/a.toml")
