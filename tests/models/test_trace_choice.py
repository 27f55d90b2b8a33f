"""A trace is played rightly or refused, and a refusal's advice leads to the right gains."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import io

import covertlab
from covertlab import InputError
from covertlab.scenario.loading import load_scenario
from covertlab.scenario.trace.reading import read_trace

DRAWS = np.random.default_rng(0)
CSI = (DRAWS.normal(size=(200, 16)) + 1j * DRAWS.normal(size=(200, 16))) / 2**0.5
H, TWO = CSI[:, 0], CSI[:, :2]
DB, PHASE, TIME = 20 * np.log10(abs(H)) - 60, np.angle(H), np.arange(200) / 10
DBS = 20 * np.log10(abs(TWO)) - 60
NOISE, ONES, HOP = DRAWS.normal(-95, 1, 200), np.ones(200, int), 37 + np.arange(200) % 3
INDEX = np.arange(200)
GUARDED = CSI * np.r_[0, [1] * 7, 1e-3, [1] * 7] + np.r_[[0] * 15, 1] * (900 - CSI)
SLOPING = abs(3 + CSI) * np.linspace(0.5, 1.5, 16)
USED = np.delete(CSI, [0, 8, 15], 1)


def table(header, *columns, mark=",", foot=""):
    rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    lines = [header] * bool(header) + [mark.join(map(str, row)) for row in rows]
    return "\n".join([*lines, foot])


def spelt(form, header="", values=H):
    return table(header, [form(each) for each in values])


def saved(content):
    """Each file that can hold it."""
    if isinstance(content, str):
        Path("t.csv").write_text(content)
        return ["t.csv"]
    if isinstance(content, dict):
        np.savez("t.npz", **content)
        io.savemat("t.mat", content)
        return ["t.npz", "t.mat"]
    np.save("t.npy", content)
    return ["t.npy", *saved({"data": content})]


def read(name, **keys):
    channel = load_scenario(None, {"law": "trace", "trace_file": name, **keys}).channel
    return read_trace(Path(name), channel.trace_unit, channel.trace_columns)


def assert_plays(name, expected, **keys):
    """Up to the scale, and to the phase."""
    gains, expected = abs(read(name, **keys).gains), abs(expected).reshape(len(expected), -1)
    assert gains / gains.mean() == approx(expected / expected.mean(), rel=1e-4)


PLAYED = {
    "transmit power": (table("tx_power_dbm,rx_power_dbm", 14 * ONES, DB), None, H),
    "a changing transmit power": (table("TxPower(dBm),RxPower(dBm)", HOP, DB), None, H),
    "receiver's gain": (table("rx_gain_db,rssi", 40 * ONES, DB), None, H),
    "noise": (table("RSSI (dBm),Noise level (dBm)", DB, NOISE), None, H),
    "SNR": (table("snr_db,rssi_dbm,channel", DB - NOISE, DB, HOP), None, H),
    "SNR alone": (table("time,snr_db", TIME, DB + 95), "db", H),
    "one beside the axes": (table("freq_hz,distance,value", TIME, HOP, DB), "db", H),
    "phase": (table("magnitude,phase", abs(H), PHASE), None, H),
    "an analyser's": (table("Freq(Hz),S11(dB),S21(dB),S21(deg)", TIME, NOISE, DB, PHASE), None, H),
    "squared": (table("|h|^2", abs(H) ** 2), None, H),
    "milliwatts": (table("t,P_rx (mW)", TIME, abs(H) ** 2), None, H),
    "units below": (table("time,loss\n(s),(dB)", TIME, -DB), None, H),
    "path loss": (table("d (m),PL (dB)", TIME, -DB), None, H),
    "loss of no unit": (table("pathloss", -DB), "db", H),
    "loss of another name": (table("wall_attenuation_dB", -DB), None, H),
    "linear loss": (table("path_loss", abs(H) ** -2), "power", H),
    "loss of no name": (-DB, "loss_db", H),
    "loss as a variable": ({"d": TIME, "PL_dB": -DB, "fc": 2.4e9}, None, H),
    "packet loss": (table("packet_loss,rssi", HOP, DB), None, H),
    "two antennas": (table("t,rssi_a,rssi_b", TIME, *DBS.T), None, TWO),
    "two places": (table("hall_gain_db,yard_gain_db", *DBS.T), None, TWO),
    "numbered": (table("sc1,sc2", *abs(TWO).T), "amplitude", TWO),
    "alike": (DBS, "db", TWO),
    "powers that reach 2 pi by chance": (abs(CSI) ** 2, "power", CSI),
    "a sloping band": (SLOPING, "amplitude", SLOPING),
    "links": (table("tx1_rx1_gain_db,tx2_rx1_gain_db", *DBS.T), None, TWO),
    "parts": (table("im1,im2,re1,re2,mag", *TWO.imag.T, *TWO.real.T, abs(H)), None, TWO),
    "parts as variables": ({"H_re": TWO.real, "H_im": TWO.imag, "f": TIME}, None, TWO),
    "pandas' series": (table("0", DB), "db", H),
    "pandas' index": (table(",0", INDEX, DB), "db", H),
    "pandas' frame": (table(",0,1", INDEX, *TWO.T), None, TWO),
    "pandas' two indices": (table(",Unnamed: 0,value", INDEX, INDEX, DB), "db", H),
    "subcarriers' numbers": (table(",".join(map(str, range(-8, 8))), *CSI.T), None, CSI),
    "stamps and no header": (table("", ["2024-03-14T10:00:00Z"] * 200, DB), "db", H),
    "words and no known name": (table("place,value", ["hall"] * 200, DB), "db", H),
    "a note": (table("note,rssi", ["a; b\tc"] * 200, DB), None, H),
    "spaces": (table("# Time (s) Loss (dB)", TIME, -DB, mark="  "), None, H),
    "decimal commas": (table("t;gain_db", TIME, DB, mark=";").replace(".", ","), None, H),
    "grouped": (spelt(lambda z: f'"{3000 * abs(z):,.3f}"', "amplitude"), None, H),
    "time beside complex": (np.c_[TIME, H], None, H),
    "frequency and data": ({"freq": TIME, "data": H}, None, H),
    "noise as a variable": ({"noise": CSI[:, 1], "H": H}, None, H),
    "a row": (",".join(map(str, DB)), "db", H),
    "rows": (table("", *TWO), None, TWO),
    "slots last": (CSI.T.reshape(1, 4, 4, 200), None, CSI),
    "slots first": (CSI.reshape(200, 8, 2), None, CSI),
    "a+-bi": (spelt(lambda z: f"{z.real}+{z.imag}i"), None, H),
    "a + bi": (spelt(lambda z: f"  {z.real:e} {'-+'[int(z.imag > 0)]} {abs(z.imag):e}i"), None, H),
    "a+b*i": (spelt(lambda z: f"{z.real}{z.imag:+}*i"), None, H),
    "a+jb": (spelt(lambda z: f"{z.real}{'-+'[int(z.imag > 0)]}j{abs(z.imag)}"), None, H),
    "(a,b)": (spelt(lambda z: f" ({z.real},{z.imag})"), None, H),
}


@pytest.mark.parametrize("case", PLAYED)
def test_what_is_plain_is_played(case):
    content, unit, expected = PLAYED[case]
    for name in saved(content):
        assert_plays(name, expected, trace_unit=unit)


# With the words of the refusal, and the keys that it leads to. ADVISED is the flag that it gives.
ADVISED = "advised"
AMPLITUDE, IN_DB = {"trace_unit": "amplitude"}, {"trace_unit": "db"}
PAIRS, SECOND = {"trace_unit": "real_imag"}, {"trace_columns": 2}
REFUSED = {
    "time": (np.c_[TIME, DB], IN_DB, "only rises", ADVISED, H),
    "time in steps": (table("", INDEX // 3, DB), IN_DB, "only rises", ADVISED, H),
    "falling distance": (table("x,y", -TIME, DB), IN_DB, "only falls", ADVISED, H),
    "channel numbers": (np.c_[HOP, DB], IN_DB, "of one kind", SECOND, H),
    "noise": (np.c_[NOISE, DB], IN_DB, "of one kind", SECOND, H),
    "a constant": (np.c_[14 * ONES, DB], IN_DB, "constants", ADVISED, H),
    "phase": (np.c_[PHASE, abs(H)], AMPLITUDE, "phases", ADVISED, H),
    "positive phase": (np.c_[PHASE + np.pi, 3 * abs(H)], AMPLITUDE, "phases", ADVISED, H),
    "pairs": (np.c_[H.real, H.imag], {}, "real_imag", PAIRS, H),
    "pairs in dB": (np.c_[H.real, H.imag], IN_DB, "real_imag", PAIRS, H),
    "pairs as rows": (np.array([H.real, H.imag]), AMPLITUDE, "real_imag", PAIRS, H),
    "pairs last": (np.dstack([CSI.real, CSI.imag]), {}, "real_imag", PAIRS, CSI),
    "pairs first": (np.array([CSI.real, CSI.imag]), {}, "real_imag", PAIRS, CSI),
    "pairs off 0": (np.c_[3 + H.real, H.imag], {}, "real_imag", PAIRS, 3 + H),
    "a knob": (table("gain_db,signal", HOP, DB), IN_DB, "setting", SECOND, H),
    "a total": (table("rssi_1,rssi_total", DB, DB + 1), {}, "more than", {"trace_columns": 1}, H),
    "unknown dB": (table("fade_depth_db", -DB), {}, "loss_db", {"trace_unit": "loss_db"}, H),
    "time and pairs": (np.c_[TIME, H.real, H.imag], PAIRS, "rises", {"trace_columns": "2,3"}, H),
    "guards": (GUARDED, {}, "column 9", ADVISED, USED),
    "guards, and all": (GUARDED, {"trace_columns": "all"}, "columns 1,9,16", ADVISED, USED),
    "guards as rows": (GUARDED.T, {}, "column 9", ADVISED, USED),
    "guards by pandas": (
        table(",".join(map(str, range(16))), *GUARDED.T),
        {},
        "column 8",
        ADVISED,
        USED,
    ),
    "guards in a variable": (
        {"H": GUARDED, "x": H},
        {"trace_columns": "H"},
        "column 9",
        ADVISED,
        USED,
    ),
    "few slots": (CSI[:10], {}, "wider than it is long", ADVISED, CSI[:10]),
    "two variables": ({"a": H, "b": CSI[:, 1]}, {}, "'a' .*'b'", {"trace_columns": "a"}, H),
    "two gains": (table("gain,rssi", HOP, DB), {}, "1 'gain' .*2 'rssi'", SECOND, H),
    "a constant gain": (table("gain_db,value", ONES, DB), IN_DB, "constant", SECOND, H),
    "gain and loss": (table("power_dbm,loss_db", DB, -DB), {}, "more than one", SECOND, H),
    "no known name": (table("foo,Bar 1", HOP, DB), IN_DB, "'foo'", {"trace_columns": "bar_1"}, H),
    "a hidden gain": (
        table("channel,signal_to_noise", HOP, DB),
        IN_DB,
        "names no column",
        SECOND,
        H,
    ),
    "phase asked for": (
        table("mag,phase", abs(H), PHASE),
        {"trace_columns": ["mag", "phase"]},
        "another quantity",
        ADVISED,
        H,
    ),
    "a negative loss": (table("loss_db", -DB - 99), {}, "loss_db", {"trace_unit": "loss_db"}, H),
    "another unit": (table("gain_db", DB + 99), AMPLITUDE, "leave out", {"trace_unit": None}, H),
    "no such column": (DBS, IN_DB | {"trace_columns": 0}, "column 0", {"trace_columns": 1}, H),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusals_advice_leads_to_the_right_gains(case):
    content, keys, words, cure, expected = REFUSED[case]
    for name in saved(content):
        with pytest.raises(InputError, match=words) as refusal:
            read(name, **keys)
        assert "\n" not in str(refusal.value)
        advised = re.search(r"--set (\w+)=(\S+?),?( |$)", str(refusal.value))
        assert_plays(
            name, expected, **keys | ({advised[1]: advised[2]} if cure == ADVISED else cure)
        )


POWER = abs(H) ** 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("slot,power", INDEX, POWER, foot="Total,9"), "line 202.*total"),
        (table("slot,power", INDEX, POWER, foot="Mittelwert,1"), "line 202.*total"),
        (table("slot,power", INDEX, POWER, foot=",1"), "line 202.*total"),
        (table("power,note", POWER, foot="1,mean"), "line 202.*total"),
        (table("power", POWER, foot=str(POWER.sum())), "total of the others"),
        (table("rssi_dbm", DB, foot="127"), "gain number 201"),
        (spelt(lambda z: f'"{1500 * abs(z):,.0f}"', "amplitude"), "group thousands"),
        (spelt(lambda z: f"{1500 * abs(z):,.0f}".replace(",", "."), "amplitude"), "thousands"),
        (spelt(lambda x: f"{x:.2f}".replace(".", ","), "", DB), "decimal commas"),
        (table("gain_db,t", DB, TIME, foot="#DIV/0!,20"), "line 202: .*'#DIV/0!'"),
        (table("note,rssi", ['"door\nopen"'] * 200, DB), "line 2: a quote is not closed"),
        (table("t,value", TIME, [f"{x} dBm" for x in DB]), "dBm' is not a number"),
    ],
    ids=range(12),
)
def test_rows_that_are_no_gains(text, words):
    with pytest.raises(InputError, match=words):
        read(*saved(text))


def test_columns_need_a_trace():
    with pytest.raises(InputError, match=r"needs channel\.law = trace"):
        load_scenario(None, {"trace_columns": "rssi"})


def test_designs_and_runs_say_what_was_played():
    saved("time,loss_db,noise\n0,20,1\n1,40,2\n2,20,1\n3,40,2\n")
    keys = {"law": "trace", "trace_file": "t.csv", "users": 4, "cooperators": 2, "trace_slots": 1}
    keys |= {"engine": "statistic", "alice_power": 0.5, "epsilon": 0.4, "training_slots": 200}
    note = (
        "The trace plays column 2 ('loss_db') of t.csv, taken as losses in dB: 4 gains, with a "
        "mean power of -23.0 dB before it is scaled to 1, and a spread (standard deviation) of "
        "10.0 dB. Not played: columns 1,3 ('time', 'noise')."
    )
    assert note in covertlab.design(**keys).notes
    assert note in covertlab.design(model="measured", **keys).notes
    assert note in covertlab.run(slots=200, **keys).summary["design"]["notes"]
