"""The statistic engine: each slot's energy and SINR drawn from its gains, with no samples."""

import threading
from concurrent.futures import ThreadPoolExecutor

from covertlab.arrays import Array
from covertlab.control.session import Session
from covertlab.judging.willie import Willie
from covertlab.simulating.plan import Plan
from covertlab.simulating.simulation import by_statistic


class StatisticEngine:
    """One thread draws the next batch while another records the last."""

    def __init__(self, session: Session) -> None:
        self._session, self._willie = session, Willie(session.controller.segments[0])
        self._thread = threading.Thread(target=self._run, name="covertlab-statistic", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def poll(self) -> None:
        pass

    def stop(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        session = self._session
        with ThreadPoolExecutor(1, "covertlab-draws") as drawer:
            try:
                coming = drawer.submit(self._draw, 0)
                while (drawn := coming.result()) is not None:
                    plan, measured = drawn
                    coming = drawer.submit(self._draw, plan.stop)
                    session.add(plan.first, measured)
            except BaseException as error:
                session.fail(error)

    def _draw(self, slot: int) -> tuple[Plan, dict[str, Array]] | None:
        """The batch that starts at `slot`, or None once the run has ended."""
        controller, paired = self._session.controller, self._session.scenario.run.paired
        while not controller.finished.is_set():
            if (plan := controller.plan(slot, controller.batch_slots)) is not None:
                batch = by_statistic(plan, controller.seed, self._willie.needs, paired)
                return plan, batch.measured(self._willie)
        return None
