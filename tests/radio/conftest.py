import re

import pytest

from covertlab.nodes.node_link import ROLES
from radios import VIRTUAL


@pytest.fixture
def launch(start):
    """Start a controller and its four nodes. `own` has a role's further arguments."""

    def launch_all(arguments, shared=(), **own):
        common = "--controller 127.0.0.1:* --publish none --out out --seed 1 --sample-rate 10e6"
        controller = start("node", "controller", *common.split(), *arguments.split(), *shared)
        endpoint = re.search(r"tcp://\S+", controller.stderr.readline())[0]
        common = "--controller", endpoint, "--radio", VIRTUAL, *shared
        return controller, {r: start("node", r, *common, *own.get(r, "").split()) for r in ROLES}

    return launch_all
