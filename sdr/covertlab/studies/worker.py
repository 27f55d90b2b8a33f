"""A local worker process: a job a line on standard input, a result a line on standard output."""

import os
import sys
import threading
import traceback
from typing import TextIO

from covertlab.studies.job import run_encoded


def _answer(job: str, results: TextIO) -> None:
    try:
        print(run_encoded(job), file=results, flush=True)
    except BaseException:  # Such as a user's detector that calls exit(). No answer would hang.
        traceback.print_exc()
        os._exit(1)


def main() -> None:
    results = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)  # GNU Radio and users' detectors print.
    # Jobs run aside, so that the input's end, however the parent died, stops this at once.
    for job in sys.stdin:
        threading.Thread(target=_answer, args=(job, results), daemon=True).start()
    os._exit(0)


if __name__ == "__main__":
    main()
