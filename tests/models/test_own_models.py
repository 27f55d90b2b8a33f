"""A lab's own covers, laws and wardens."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import covertlab
from covertlab import CovertlabError, InputError
from covertlab.control import controller
from helpers import ENGINES, LEVELS, cli, cli_json, covers, measured, refusal

SMALL = LEVELS | {"users": 20, "cooperators": 4, "alice_power": 1.5, "samples": 64}


@pytest.fixture(autouse=True)
def _models(_in_scratch_folder):
    shutil.copy(Path(__file__).with_name("mine.py"), ".")


@pytest.mark.parametrize("engine", ENGINES)
def test_the_papers_scheme_written_by_a_user_measures_the_papers_theory(engine):
    keys = SMALL | {"engine": engine, "slots": 20_000, "paired": True}
    own = measured(scheme="mine.py:weakest", law="mine.py:rayleigh", **keys)
    theory = measured(**keys | {"slots": 1})["theory"]
    assert covers(own["measured"]["dep"], theory["dep"])
    assert covers(own["measured"]["connection"], theory["connection"])
    # It claims nothing, though it happens to be the paper's.
    assert (own["agrees"], own["segments"][0]["threshold_from"]) == (None, "training")
    assert [own["theory"][name] for name in ("dep", "connection", "decoding")] == [None] * 3
    assert [own["design"][name] for name in ("covert", "dep", "dep_paper", "k_min")] == [None] * 4


def test_a_users_on_off_cover_gives_the_built_in_ones_samples():
    keys = SMALL | {"slots": 300, "seed": 4, "threshold": 12}
    own, built_in = covertlab.run(scheme="mine.py:weakest", **keys), covertlab.run(**keys)
    for column in ("energy", "sinr", "cooperators", "decision"):
        assert own.slots[column] == approx(built_in.slots[column], rel=1e-6)


@pytest.mark.parametrize("keys", [{"engine": engine} for engine in ENGINES] + [{"fused": False}])
def test_a_cover_with_its_own_theory_is_designed_and_tested_by_it(keys):
    summary = measured(
        scheme="mine.py:FirstUsers", users=12, samples=64, slots=20_000, **LEVELS, **keys
    )
    assert summary["agrees"] and summary["design"]["covert"]
    same = LEVELS | {"users": 12, "scheme": "random", "max_power": 0.4 * LEVELS["max_power"]}
    built_in = covertlab.design(**same, cooperators=summary["design"]["cooperators"])
    assert summary["design"]["alice_power"] == approx(built_in.alice_power, rel=1e-4)


def test_a_wrong_theory_is_caught():
    Path("wrong.py").write_text(
        Path("mine.py").read_text().replace("each = self.level", "each = 1")
    )
    summary = measured(scheme="wrong.py:FirstUsers", users=12, engine="statistic", slots=20_000)
    assert summary["agrees"] is False and summary["verdict"] != "consistent"


def test_a_theory_is_not_used_where_it_was_not_made_for():
    for keys in ({"gain_willie": [1, 2, 3]}, {"willie_correlation": 0.5}, {"rician_k": 2}):
        design = covertlab.design(scheme="mine.py:FirstUsers", users=3, cooperators=2, **keys)
        assert (design.covert, design.dep) == (None, None)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_seed_repeats_them_however_the_work_is_cut(engine, monkeypatch):
    keys = SMALL | {"scheme": "mine.py:graded", "law": "mine.py:Drifting", "engine": engine}
    keys |= {"slots": 5000, "samples": 8}
    first = covertlab.run(seed=5, threads=1, **keys).slots
    assert covertlab.run(seed=6, **keys).slots["energy"][0] != first["energy"][0]
    monkeypatch.setattr(controller, "batch_slots", lambda *_: 37)
    assert covertlab.run(seed=5, threads=3, **keys).slots.tobytes() == first.tobytes()


def test_graded_powers_give_the_same_samples_in_separate_blocks():
    keys = SMALL | {"scheme": "mine.py:graded", "slots": 200, "seed": 2}
    fused, separate = (covertlab.run(fused=fused, **keys).slots for fused in (True, False))
    assert separate["energy"] == approx(fused["energy"], rel=1e-5)


def test_an_object_keeps_no_state_from_run_to_run():
    class Counting(covertlab.Cover):
        calls = 0

        def powers(self, gains, k, rng):
            self.calls += 1
            return np.full(gains.shape, 1 / self.calls)

        def tau(self, gains, k):
            return np.abs(gains[:, 0]) ** 2

    cover, keys = Counting(), {"users": 3, "cooperators": 3, "slots": 9000, "engine": "statistic"}
    first, again = (covertlab.run(scheme=cover, seed=1, **keys).slots for _ in range(2))
    assert first.tobytes() == again.tobytes() and cover.calls == 0
    assert first["tau"].mean() == approx(1, abs=4 / 9000**0.5)


def test_two_functions_of_one_name_are_two_covers():
    keys = {"users": 3, "cooperators": 3, "alice_power": 1e-3, "slots": 500, "engine": "statistic"}
    covers_ = [lambda gains, k, rng, p=p: np.full(gains.shape, p) for p in (0, 1)]
    quiet, loud = (covertlab.run(scheme=cover, seed=1, **keys).slots for cover in covers_)
    assert (quiet["cooperators"].max(), loud["cooperators"].min()) == (0, 3)


@pytest.mark.parametrize(
    ("key", "body", "words"),
    [
        ("scheme", "np.ones(3)", "must return real powers of shape"),
        ("scheme", "None", "not NoneType"),
        ("scheme", "a[0] * 1j", "not complex64"),
        ("scheme", "np.full(a[0].shape, np.nan)", "NaN"),
        ("scheme", "np.full(a[0].shape, 1.5)", "power of 1.5, out of the range"),
        ("scheme", "np.full(a[0].shape, -0.1)", "power of -0.1, out of the range"),
        ("scheme", "1 / 0", r"ZeroDivisionError.*bad.py, line 3"),
        ("law", "np.ones(3)", "must return gains of shape"),
        ("law", "np.full(a[0], np.nan)", "NaN"),
        ("law", "a[1].normal(size=a[0]) + 1j * a[1].normal(size=a[0])", "mean power of 2,"),
        ("law", "1.02 * a[1].normal(size=a[0])", "mean power of 1.04,"),
        ("law", "exit(3)", r"SystemExit.*bad.py, line 3"),
    ],
)
def test_bad_output_names_the_function_and_the_fault(key, body, words):
    Path("bad.py").write_text(f"import numpy as np\ndef f(*a):\n    return {body}\n")
    with pytest.raises(CovertlabError, match=f"bad.py:f.*{words}"):
        covertlab.run(**{key: "bad.py:f"}, users=8, engine="statistic", slots=10)
    assert not Path("runs").exists()


def test_the_command_says_so_in_one_line():
    Path("bad.py").write_text("x = 1\ndef f(gains, k, rng):\n    return gains.nothing\n")
    line = refusal("run", "--set", "scheme=bad.py:f", status=1)
    assert "AttributeError" in line and "bad.py, line 3" in line
    assert "did you mean fixed_tau?" in refusal("design", "--set", "scheme=fixed_tua")
    assert "must be a function, or a covertlab.Cover" in refusal(
        "design", "--set", "scheme=bad.py:x"
    )
    assert "No such file" in refusal("design", "--set", "law=absent.py:g")


def test_a_heavy_tailed_law_of_unit_power_is_taken():
    def shadowed(shape, rng):  # 8 dB of shadowing, shared by a slot's links
        return np.exp(0.92 * rng.standard_normal((shape[0], 1)) - 0.92**2) * np.ones(shape)

    assert covertlab.design(law=shadowed, users=30).covert is None


def test_memory_that_a_law_does_not_declare_is_found():
    def held(shape, rng):
        gains = rng.normal(size=(shape[0] // 32 + 1, shape[1]))
        return np.repeat(gains, 32, axis=0)[: shape[0]]

    keys = {"users": 5, "cooperators": 2, "slots": 100, "engine": "statistic"}
    assert covertlab.run(law=held, **keys).summary["segments"][0]["memory_slots"] >= 16
    assert covertlab.run(law="mine.py:rayleigh", **keys).summary["segments"][0]["memory_slots"] == 0


def test_a_sweep_sends_files_and_objects_to_its_workers():
    def halves(gains, k, rng):
        return 0.5 * (rng.random(gains.shape) < k / gains.shape[1])

    keys = SMALL | {"law": "mine.py:rayleigh", "engine": "statistic", "slots": 2000, "seed": 3}
    vary = {"scheme": ["weakest", "mine.py:graded", halves]}
    one, two = (covertlab.sweep(vary=vary, workers=n, **keys).table for n in (1, 2))
    assert one["dep"].tolist() == two["dep"].tolist()
    assert len(set(one["dep"])) == 3 and np.isnan(one["dep_theory"]).all()
    assert set(one["warden"]) == {"an energy detector, on one slot"}


def test_a_folder_keeps_the_code_and_a_repeat_says_what_differs(tmp_path):
    Path("helper_of_det.py").write_text("SCALE = 1\n")
    Path("det.py").write_text("import helper_of_det\ndef f(z):\n    return abs(z).mean(1)\n")
    Path("gains.csv").write_text("gain_bob\n1\n2\n3\n")
    settings = [
        "detector=custom",
        "function=det.py:f",
        "gains_file=gains.csv",
        "training_slots=200",
    ]
    flags = [word for setting in settings for word in ("--set", setting)]
    cli("run", *flags, "--cooperators", 2, "--slots", 200, "--samples", 8, "--out", "first")
    assert Path("first/inputs/willie.function/det.py").read_text() == Path("det.py").read_text()
    assert Path("first/inputs/channel.gains_file/gains.csv").exists()
    assert cli_json("run", "first")["differences"] == []

    Path("det.py").write_text("import helper_of_det\ndef f(z):\n    return abs(z).max(1) \n")
    Path("helper_of_det.py").write_text("SCALE = 2\n")
    Path("gains.csv").write_text("gain_bob\n1\n2\n4\n")
    done = cli("run", "first", "--out", "second")
    for words in (
        "det.py (willie.function) differs",
        "helper_of_det.py (",
        "keeps the earlier gains",
    ):
        assert words in done.stderr and words in done.stdout
        assert words in Path("second/report.html").read_text()


def test_a_folder_repeats_from_its_copy_once_the_file_is_gone():
    first = covertlab.run(scheme="mine.py:graded", engine="statistic", slots=300, **SMALL)
    Path("mine.py").unlink()
    assert covertlab.run(first.folder).slots.tobytes() == first.slots.tobytes()


def test_a_run_of_an_object_says_why_it_does_not_repeat_elsewhere():
    run = covertlab.run(scheme=lambda gains, k, rng: abs(gains) < 1, slots=10, **SMALL)
    assert "abs(gains) < 1" in (run.folder / "inputs/cover.scheme/object.py").read_text()
    assert "was the Python object lambda" in refusal("run", run.folder)


def test_no_key_and_no_message_is_copied():
    Path("secret.key").write_text("correct horse battery staple")
    run = covertlab.run("message", key_file="secret.key", slots=20)
    assert not (run.folder / "inputs").exists()
    assert b"horse" not in (run.folder / "run.json").read_bytes()


def test_what_can_not_be_served_is_refused():
    for keys, words in [
        ({"law": "nakagami"}, "nakagami_m go together"),
        ({"law": "mine.py:rayleigh", "rician_k": 2}, "rician_k go together"),
        ({"law": "awgn", "slot_correlation": 0.5}, "defined for rayleigh and rician"),
        ({"detector": "mine.py:weakest", "engine": "statistic"}, "needs samples"),
        ({"detector": "change", "knows": "tau"}, "makes no use of willie.knows"),
        ({"knows": "everything"}, "must be any of"),
    ]:
        with pytest.raises(InputError, match=words):
            covertlab.design(**keys)


def test_a_file_that_a_users_model_left_open_is_written_out():
    Path("noting.py").write_text(
        "import covertlab\n"
        "class Noting(covertlab.Warden):\n"
        "    notes = open('notes.txt', 'w')\n"
        "    def score(self, seen):\n"
        "        self.notes.write('.')\n"
        "        return seen.energy\n"
    )
    cli("run", "--set", "detector=noting.py:Noting", "--engine", "statistic", "--slots", 100)
    assert Path("notes.txt").read_text().startswith(".")
