"""Willie when he watches a window of slots."""

from covertlab.blocks.warden import WardenDetector
from covertlab.control.controller import Controller
from covertlab.errors import InputError


class WindowWarden(WardenDetector):
    """Inputs: each of Willie's antennas. Outputs, one item a slot: the first antenna's energy
    (float), the decision so far (byte), and the evidence (float), which is the sum of the slots'
    log likelihood ratios since the window began. The decision in a window's last slot counts.
    """

    def __init__(self, controller: Controller) -> None:
        if not controller.scenario.has_windows:
            raise InputError("the Window Warden needs a scenario with link.window above 1")
        super().__init__(controller)
