"""The statistic engine: each slot's energy and SINR drawn from its gains, with no samples."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from covertlab.control.session import Session
from covertlab.judging.scoring import judged
from covertlab.simulating.simulation import Batch, by_statistic


class StatisticEngine:
    """One thread draws and judges the next batch while another records the last."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._thread = threading.Thread(target=self._run, name="covertlab-statistic", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def poll(self) -> None:
        pass

    def stop(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        batches = judged(self._drawn())
        with ThreadPoolExecutor(1, "covertlab-draws") as drawer:
            try:
                coming = drawer.submit(next, batches, None)
                while (batch := coming.result()) is not None:
                    coming = drawer.submit(next, batches, None)
                    self._session.add_rows(batch[1])
            except BaseException as error:
                self._session.fail(error)

    def _drawn(self) -> Iterator[Batch]:
        controller, slot = self._session.controller, 0
        while not controller.finished.is_set():
            if (plan := controller.plan(slot, controller.batch_slots)) is not None:
                yield by_statistic(plan, plan.segment.warden.needs)
                slot = plan.stop
