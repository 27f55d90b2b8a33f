"""The four radios of a run on nodes, and the paths between them."""

from covertlab.analysis.report.page import Section
from covertlab.analysis.report.radio import faults, path_lines, receiver_rows, settings_rows
from covertlab.analysis.wording import Rows
from covertlab.records.extras import NodesResults


def section(extra: NodesResults) -> Section:
    table: Rows = []
    for role, node in extra["roles"].items():
        settings = "; ".join(value for _, value in settings_rows(node["settings"]))
        table += [(role, settings), (f"{role}, faults", faults(node))]
    for path in extra["paths"]:
        figures = (
            f"gain {path['loop_gain_db']:.2f} dB, delay {path['delay_samples']:.2f} samples, "
            f"noise floor {path['noise_floor_dbfs']:.2f} dBFS"
        )
        table.append((f"{path['from']} to {path['to']}", figures))
    line = "Alice and the users each had a radio, and their signals added on the way."
    return Section("The nodes", [line, *path_lines(extra)], table=table + receiver_rows(extra))
