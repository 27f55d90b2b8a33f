"""What a run.json of an earlier release lacks, filled in as it is read. The file is left alone."""

from typing import Any, cast

from covertlab.records.manifest import Manifest

_ENERGY = "an energy detector"
_WARDENS = {
    "energy": _ENERGY,
    "trained": f"{_ENERGY} with a trained threshold",
    "covariance": "a covariance detector",
    "change": "a change detector",
    "custom": "the detector in willie.function",
}


def upgraded(stored: dict[str, Any]) -> Manifest:
    willie = stored["scenario"].get("willie", {})
    detector, given = willie.get("detector", "energy"), willie.get("threshold")
    for segment in stored["segments"]:
        given = segment["changes"].get("willie.threshold", given)
        source = "training" if detector != "energy" else "scenario" if given else "theory"
        lacking = {"warden": f"{_WARDENS.get(detector)}, on one slot", "threshold_from": source}
        _fill(segment, lacking | {"paired": False, "training_spread": {}})
    _fill(stored, {"inputs": [], "differences": []})
    return cast(Manifest, stored)


def _fill(record: dict[str, Any], defaults: dict[str, Any]) -> None:
    for key, value in defaults.items():
        record.setdefault(key, value)
