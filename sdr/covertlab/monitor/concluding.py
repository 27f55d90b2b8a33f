"""The conclusion of telemetry from version 0.1 or 0.2, which sends none."""

from typing import Any, cast

from covertlab.analysis import results
from covertlab.analysis.conclusion import conclusion_of
from covertlab.analysis.summary import summarise
from covertlab.monitor.messages import Conclusion, Run
from covertlab.records.upgrade import upgraded


def concluded(topic: str, message: dict[str, Any], run: Run) -> Conclusion:
    """From a `run` or a `summary` of this run. Raises ValueError if it is malformed."""
    try:
        segments = [{"doubt": "", **segment} for segment in message["segments"]]
        # A summary has no scenario.
        whole = upgraded({"scenario": run.scenario.model_dump(), **message, "segments": segments})
        whole["extras"] = _without_a_false_claim(whole["extras"])
        if topic == "summary":
            return Conclusion.model_validate(conclusion_of(cast(results.Summary, whole)))
        summary = summarise(whole, cast(list[results.Assessed], segments), None)
        return Conclusion.model_validate(summary["conclusion"])
    except (ArithmeticError, AttributeError, LookupError, TypeError) as error:
        raise ValueError("no conclusion can be drawn") from error


def _without_a_false_claim(extras: dict[str, Any]) -> dict[str, Any]:
    """Version 0.2 overlooked what a message's length tells Willie, unless it was sent whole."""
    sent = extras.get("message") or {}
    if not sent.get("covert") or sent["mode"] == "whole":
        return extras
    kept = {key: value for key, value in sent.items() if key not in ("window", "dep", "covert")}
    return extras | {"message": kept}
