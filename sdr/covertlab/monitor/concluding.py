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
        if topic == "summary":
            return Conclusion.model_validate(conclusion_of(cast(results.Summary, whole)))
        summary = summarise(whole, cast(list[results.Assessed], segments), None)
        return Conclusion.model_validate(summary["conclusion"])
    except (ArithmeticError, AttributeError, LookupError, TypeError) as error:
        raise ValueError("no conclusion can be drawn") from error
