import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _inputs(_in_scratch_folder):
    shutil.copytree(Path(__file__).with_name("inputs"), ".", dirs_exist_ok=True)
