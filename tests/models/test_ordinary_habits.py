"""Models as people write them: frozen, callable, and among other files."""

import json
import pickle
import shutil
import sys
import threading
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pydantic
import pytest

import covertlab
from covertlab.judging import duration
from covertlab.models import user_code
from covertlab.models.neighbours import is_installed
from covertlab.models.resolve import resolve
from covertlab.scenario.loading import load_scenario
from covertlab.studies.beside import files_beside
from covertlab.studies.grid import make_grid
from covertlab.studies.job import run_encoded
from helpers import measured

LINK = {"users": 8, "cooperators": 3, "alice_power": 0.4, "samples": 16, "slots": 500}
LINK |= {"training_slots": 400, "engine": "statistic", "seed": 1}


def plain(gains, k, rng):
    return np.full(gains.shape, 0.3)


class Level(covertlab.Cover):
    def powers(self, gains, k, rng):
        return np.full(gains.shape, self.level)


@dataclass(frozen=True, slots=True)
class Slotted(Level):
    level: float = 0.3


class Validated(Level, pydantic.BaseModel, frozen=True):
    level: float = 0.3


class Locked(Level):
    def __init__(self):
        self.level, self.lock = 0.3, threading.Lock()


@pytest.mark.parametrize("kind", [Slotted, Validated, Locked])
def test_any_kind_of_object_runs_under_its_name_and_is_left_alone(kind):
    before = dict(vars(cover := kind()))
    expected = covertlab.run(scheme=plain, **LINK).slots["energy"]
    assert (covertlab.run(scheme=cover, **LINK).slots["energy"] == expected).all()
    assert vars(cover) == before
    models = resolve(load_scenario(None, {"scheme": user_code.register(cover)}))
    assert user_code.fresh(models.cover).label == f"the cover {kind.__name__}"


def test_memory_is_measured_even_where_a_property_denies_it():
    @dataclass(frozen=True, slots=True)
    class Still(covertlab.ChannelLaw):
        @property
        def memory_slots(self):
            return 0

        def gains(self, shape, rng):
            return np.ones(shape) * rng.standard_normal(shape[1])

    law = resolve(load_scenario(None, {"law": user_code.register(Still())})).law
    assert user_code.fresh(law).memory_slots > 10 and Still().memory_slots == 0


def test_a_callable_warden_may_return_a_column():
    class Network(covertlab.Warden):
        def __call__(self, energy):
            return 2 * energy[:, None]

        def score(self, seen):
            return self(seen.energy)

    slots = covertlab.run(detector=Network(), **LINK).slots
    assert slots["score"] == pytest.approx(2 * slots["energy"])


def write(folder, **files):
    Path(folder).mkdir(exist_ok=True)
    for name, text in files.items():
        Path(folder, ".".join(name.rsplit("_", 1))).write_text(text)


def value_of(folder):
    reference = f"{folder}/model.py:f"
    label = resolve(load_scenario(None, {"scheme": reference})).cover.label
    return user_code.call(label, user_code.load("cover.scheme", reference))


@pytest.mark.parametrize(
    "model",
    [
        "from near import X\ndef f(): return X",
        "def f():\n    import near\n    return near.X",
        "import importlib\ndef f(): return importlib.import_module('near').X",
        "import pickle\ndef f(): return pickle.loads(b'cnear\\nX\\n.')",
        "from pathlib import Path\nX = int(Path(__file__).with_name('near.py').read_text()[4:])\n"
        "def f(): return X",
    ],
)
def test_each_folder_has_its_own_neighbours_and_an_edit_is_noticed(model):
    write("a", model_py=model, near_py="X = 1")
    write("b", model_py=model, near_py="X = 2")
    assert [value_of(folder) for folder in "aba"] == [1, 2, 1]
    write("a", near_py="X = 3")
    assert value_of("a") == 3 and "near" not in sys.modules


def test_a_package_beside_a_model_is_found_and_the_standard_library_is_not_hidden():
    model = "import pickle, kit.part\ndef f(): return kit.part.X, pickle.__file__"
    write("a", model_py=model, pickle_py="")
    write("a/kit", part_py="from .inner import X", inner_py="from near import X")
    write("a", near_py="X = 5")
    assert value_of("a") == (5, pickle.__file__)


OPTIONAL = """
from pathlib import Path
def f(gains, k, rng):
    from near import SHARE
    file = Path(__file__).with_name(%s)
    return 0 * gains.real + SHARE * (float(file.read_text()) if file.exists() else 1)
"""


def on_another_machine(model, gone="a"):
    write("a", model_py=model, near_py="SHARE = 0.5", level_txt="0.2")
    (job,) = make_grid(None, LINK | {"scheme": "a/model.py:f"}, {"epsilon": [0.1]}, 1).jobs.values()
    here = json.loads(run_encoded(job.encoded()))
    job = replace(job, beside={name: files_beside(name, True) for name in job.code}, is_local=False)
    shutil.rmtree(gone)
    return here, json.loads(run_encoded(job.encoded()))


def test_a_worker_without_the_folder_gets_what_the_model_names():
    here, there = on_another_machine(OPTIONAL % "'level.txt'")
    assert here["status"] == "complete" and there["measured"] == here["measured"]


def test_a_file_that_was_not_sent_is_an_error():
    here, there = on_another_machine(OPTIONAL % "'LEVEL.TXT'.lower()")
    assert here["status"] == "complete" and "level.txt, which was not sent" in there["reason"]


def test_a_file_elsewhere_that_the_worker_lacks_is_an_error():
    write("b", far_txt="1")
    top = "import os\nX = os.path.exists('b/far.txt') and Path('b/far.txt').read_text()\n"
    here, there = on_another_machine(OPTIONAL % "'level.txt'" + top, gone="b")
    assert here["status"] == "complete" and "far.txt, or has another" in there["reason"]


def test_what_pip_put_in_a_folder_is_installed_and_the_rest_is_not():
    write("target")
    write("target/kit-1.0.dist-info")
    Path("target/kit-1.0.dist-info/RECORD").write_text("kit/__init__.py,,\n")
    assert is_installed("target/kit/part.py") and not is_installed("target/mine.py")


@pytest.mark.parametrize("keys", [{"scheme": plain}, {"law": "nakagami", "nakagami_m": 2}])
def test_a_slot_too_large_for_memory_is_refused(keys):
    with pytest.raises(covertlab.InputError, match=r"33,000,000 is above the limit.*4,000,000"):
        covertlab.run(users=10**6, antennas=32, detector="covariance", **keys)


def test_only_a_long_training_says_how_long(monkeypatch, caplog):
    keys = LINK | {"scheme": user_code.register(plain), "training_slots": 8 * 4096}
    for seconds, lines in ((0, []), (60, ["Willie's training will take about 6 minutes more"])):
        ticks = iter(range(100))
        monkeypatch.setattr(duration, "monotonic", lambda: seconds * next(ticks))  # noqa: B023
        measured(**keys)
        assert caplog.messages == lines


def test_a_run_folder_alone_repeats_a_model_with_the_modules_beside_it():
    write("a", model_py="from kit.part import X\ndef f(gains, k, rng): return 0 * gains.real + X")
    write("a/kit", part_py="from near import X", **{"__init___py": ""})
    write("a", near_py="X = 0.3")
    first = covertlab.run(scheme="a/model.py:f", out="out", **LINK)
    shutil.rmtree("a")
    again = covertlab.run(shutil.move("out", "moved"))
    assert (again.slots["energy"] == first.slots["energy"]).all()
    assert again.summary["differences"] == []
