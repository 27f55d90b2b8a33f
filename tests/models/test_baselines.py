"""The field's other models. The values are from formulas derived apart from this code, each of
which was checked against 10⁶ draws."""

import numpy as np
import pytest
from pytest import approx
from scipy import io, stats

import covertlab
from covertlab import InputError
from covertlab.scenario.trace.reading import read_trace
from helpers import ENGINES, LEVELS, covers, measured

BASELINES = ("awgn", "uniform_jammer", "noise_uncertainty")


def test_no_fading_and_no_cover():
    assert covertlab.design("awgn", alice_power=0.0125).dep == approx(0.84430, abs=1e-5)
    assert covertlab.design("awgn", alice_power=0.003169).dep == approx(0.96010, abs=1e-5)
    design = covertlab.design("awgn", **LEVELS)
    assert design.alice_power * 0.7 / 1.7 == approx(0.003974, rel=2e-4)
    assert (design.covert, design.cooperators, design.samples) == (True, 0, 1000)
    assert design.rate == approx(np.log2(1 + design.alice_power * 2.5 / 0.6))


def test_a_jammer_of_uniform_power():
    assert covertlab.design("uniform_jammer", alice_power=0.2).dep == approx(0.8)
    design = covertlab.design("uniform_jammer", **LEVELS)
    assert design.alice_power * 0.7 / (2 * 1.3) == approx(0.05, rel=1e-5)
    assert design.energy_efficiency == approx(design.throughput / (1 + design.alice_power))


def test_noise_of_unknown_power():
    assert covertlab.design("noise_uncertainty", alice_power=0.2).dep == approx(0.75729, abs=1e-5)
    power = covertlab.design("noise_uncertainty", noise_uncertainty=3, **LEVELS).alice_power
    assert np.log1p(3 * power * 0.7 / 1.7) / (2 * np.log(3)) == approx(0.05, rel=1e-5)


CASES = {
    **{name: (name, {}) for name in BASELINES},
    "a steady jammer": ("awgn", {"scheme": "jammer"}),
    "a jammer and uncertain noise": ("uniform_jammer", {"noise_uncertainty": 1.5}),
    "a uniform jammer that fades": (None, {"scheme": "uniform_jammer"}),
    **{
        f"Nakagami {m}": (None, {"law": "nakagami", "nakagami_m": m, "users": 20, "rate": rate})
        for m, rate in ((0.5, 0.5), (3, 0.25))
    },
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CASES)
def test_each_designs_runs_and_agrees(name, engine):
    source, keys = CASES[name]
    keys = LEVELS | {"samples": 64, "engine": engine, "paired": True} | keys
    summary = measured(source, slots=200_000 if engine == "statistic" else 12_000, **keys)
    assert summary["agrees"] is True, summary["segments"][0]["disagreements"]
    assert summary["design"]["covert"] or "Nakagami" in name  # Its design is Rayleigh's.


def test_nakagami_at_the_default_design():
    keys = {"law": "nakagami", "engine": "statistic", "slots": 1}
    assert measured(nakagami_m=3, **keys)["theory"]["dep"] == approx(0.917, abs=1e-3)
    one, rayleigh = (
        covertlab.design(law="nakagami", nakagami_m=1, **LEVELS),
        covertlab.design(**LEVELS),
    )
    assert (one.dep, one.connection) == approx((rayleigh.dep, rayleigh.connection), abs=2e-4)


def test_the_square_root_law_from_samples():
    keys = {"engine": "equivalent", "paired": True, "slots": 2000, "seed": 1, "workers": 1}
    sweep = covertlab.sweep("awgn", vary={"samples": [64, 512, 4096]}, **keys)
    slope = np.polyfit(np.log([64, 512, 4096]), np.log(sweep.table["covert_bits"]), 1)[0]
    # Half of the slots connect, so each point has a relative error of 1/√2000.
    assert slope == approx(0.5, abs=4 / 2000**0.5 / (2**0.5 * np.log(8)))
    assert sweep.summary["agrees"] and (sweep.folder / "bits.png").exists()


def test_the_chance_that_a_finite_code_is_decoded():
    assert covertlab.design().decoding == approx(0.88, abs=0.005)
    assert covertlab.design(samples=2**20).decoding == approx(
        covertlab.design().connection, abs=1e-3
    )
    draws = np.random.default_rng(1)
    for fading in (False, True):
        design = covertlab.design(users=30, samples=200, rate=0.3, alice_fading=fading, **LEVELS)
        weakest = np.sort(draws.exponential(0.8, (200_000, 30)))[:, : design.cooperators].sum(1)
        fade = draws.exponential(1, weakest.size) if fading else 1
        s = 2.5 * fade * design.alice_power / (2 * weakest + 0.6)
        each = stats.norm.sf((0.3 - np.log2(1 + s)) * np.sqrt(200 * (1 + s) / (2 * s)) * np.log(2))
        assert design.decoding == approx(each.mean(), abs=4 * each.std() / 200_000**0.5 + 5e-4)


def test_a_finite_code_under_a_rate_that_follows_the_fade():
    short, long = (covertlab.design(alice_fading=True, samples=n) for n in (256, 2**20))
    assert short.decoding < long.decoding == approx(long.connection, abs=1e-3)


@pytest.mark.parametrize("stretch", [1, 8])
def test_a_trace_of_rayleigh_gains_measures_rayleighs_theory(stretch):
    draws = np.random.default_rng(1)
    np.save("gains.npy", 7 * (draws.normal(size=400_000) + 1j * draws.normal(size=400_000)))
    keys = LEVELS | {"users": 20, "engine": "statistic", "paired": True, "slots": 40_000}
    played = measured(law="trace", trace_file="gains.npy", trace_slots=stretch, **keys)
    theory = measured(**keys)["theory"]
    assert covers(played["measured"]["dep"], theory["dep"])
    assert covers(played["measured"]["connection"], theory["connection"])
    assert (played["theory"]["dep"], played["design"]["covert"]) == (None, None)


def test_a_trace_is_played_in_order():
    with open("ramp.csv", "w") as file:  # noqa: PTH123
        file.write("time,power\n" + "".join(f"{n / 10},{n + 1}\n" for n in range(99)))
    keys = {"users": 1, "cooperators": 1, "engine": "statistic", "slots": 32}
    tau = covertlab.run(law="trace", trace_file="ramp.csv", gain_bob=3, **keys).slots["tau"]
    assert np.diff(tau * 50 / 3) % 99 == approx(1, abs=1e-3)


GAINS = np.array([0.5 + 1j, -2j, 1.25])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("real,imag\n0.5,1\n0,-2\n1.25,0\n", GAINS),
        ("Measured in 2024\n\nTime (s);I;Q\r\n0;0,5;1\r\n1;0;-2\r\n2;1,25;0\r\n;;\r\n", GAINS),
        ("0.5+1i\n-2i\n1.25\n", GAINS),
        ("h\n(0.5+1j)\n(-0-2j)\n(1.25+0j)\n", GAINS),
        ("# re im\n0.5 1\n0 -2\n1.25 0\n", GAINS),
        (",gain\n0,1.25\n1,4\n2,1.5625\n", abs(GAINS)),
        ("Amplitude\n1,118034\n2\n1,25\n", abs(GAINS)),
        ('"slot","Gain (dB)"\n0,0.9691\n1,6.0206\n2,1.9382\n', abs(GAINS)),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_trace_in_a_table(text, expected, encoding, tmp_path):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_trace(tmp_path / "t.csv").gains[:, 0] == approx(expected, rel=1e-5)


def test_a_trace_in_an_array(tmp_path):
    io.savemat("t.mat", {"h": GAINS, "fs": 1e6, "note": "lab"})
    np.save("t.npy", abs(GAINS) ** 2)
    assert read_trace(tmp_path / "t.mat").gains[:, 0] == approx(GAINS)
    assert read_trace(tmp_path / "t.npy", "power").gains[:, 0] == approx(abs(GAINS))
    with pytest.raises(InputError, match=r"set channel\.trace_unit"):
        read_trace(tmp_path / "t.npy")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("t.csv", "1\n2\n", "trace_unit"),
        ("t.csv", "1,2\n2,3\n", "2 columns and no header"),
        ("t.csv", "power\n1\n-3\n", "negative power"),
        ("t.csv", "power\n1\nx\n", "line 3: 'x' is not a number"),
        ("t.csv", "power\n1\nnan\n", "gain number 2"),
        ("t.csv", "real\n1\n2\n", "imaginary column"),
        ("t.csv", "power\n0\n0\n", "no gains that can be scaled"),
        ("t.csv", "t,power\n0,1,5\n1,2,5\n", "decimal commas need semicolons"),
        ("t.csv", "", "no rows of numbers"),
        ("t.npy", "junk", "not a .npy file"),
        ("t.mat", "junk", "not a readable .mat"),
    ],
)
def test_a_bad_trace_is_refused(name, text, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        read_trace(tmp_path / name)
