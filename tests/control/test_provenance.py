"""What a run keeps of the user's files, and what a repeat says of them."""

import json
from pathlib import Path

import pytest

import covertlab
from covertlab import InputError
from covertlab.control import provenance
from covertlab.models.resolve import resolve
from covertlab.scenario.loading import load_scenario
from covertlab.scenario.model import Origin

COVER = "import lab_share\n\ndef f(gains, k, rng):\n    return lab_share.of(gains)\n"
SHARE = "from lab_level import level\n\ndef of(gains):\n    return 0 * gains.real + level()\n"


def test_code_is_kept_with_the_users_own_modules_that_it_imports(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    files = {"cover.py": COVER, "lab_level.py": "import json\ndef level():\n    return 0.5\n"}
    for name, text in (files := files | {"lab_share.py": SHARE}).items():
        Path(name).write_text(text)
    scenario = load_scenario(None, {"scheme": "cover.py:f"})
    inputs = provenance.inputs_of(scenario, resolve(scenario))
    for _ in range(2):
        provenance.keep_copies(inputs, Path("run"))
    copies = [Path("run", each["copy"]) for each in provenance.records_of(inputs)]
    assert [(copy.name, copy.read_text()) for copy in copies] == list(files.items())


def test_an_object_is_kept_as_its_source_and_its_plain_options():
    class Mine(covertlab.Cover):
        def __init__(self):
            self.level, self.secret = 0.4, "words"

    def function():
        pass

    function.level = 0.4
    for thing, end in ((Mine(), '"words"\n# level = 0.4\n'), (function, "pass\n")):
        assert provenance._source_of(thing).endswith(end)


def differences(earlier, now):
    run = covertlab.run(engine="statistic", slots=1, users=9, cooperators=3, alice_power=0.4)
    path = run.folder / "run.json"
    manifest = json.loads(path.read_text()) | earlier
    path.write_text(json.dumps({key: value for key, value in manifest.items() if value != "none"}))
    return provenance.differences(load_scenario().changed({}, Origin(repeats=path)), now)


def test_a_repeat_says_what_differs():
    Path("gains.csv").write_bytes(b"1")
    inputs = [
        provenance.Input(key, source, source, b"1")
        for key, source in (("cover.scheme", "c.py"), ("channel.gains_file", "gains.csv"))
    ]
    code, gains = kept = provenance.records_of(inputs)
    assert differences({"inputs": kept}, [code]) == differences({"inputs": kept}, []) == []
    (line,) = differences({"inputs": kept}, [code | {"sha256": "0"}, gains])
    assert "another experiment: c.py" in line
    Path("gains.csv").write_bytes(b"2")
    assert differences({"inputs": kept}, kept) == []
    assert "keeps the earlier gains" in differences({"inputs": kept}, [code])[0]
    version, unknown = differences({"inputs": "none", "versions": {"covertlab": "0.0"}}, kept)
    assert "covertlab 0.0" in version and "no copy of c.py" in unknown
    with pytest.raises(InputError, match="damaged"):
        differences({"inputs": [{}]}, [])
