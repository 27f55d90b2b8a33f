"""Telling whether a message or a key has changed, without keeping anything of either.

With a plain digest, whoever has the run folder could test guesses. These digests are keyed by a
random secret that stays with the user, and differ from run to run.
"""

import hmac
import os
import secrets
import tempfile
from contextlib import suppress

from covertlab.errors import CovertlabError
from covertlab.message.files import read_key, read_message
from covertlab.scenario.model import Scenario
from covertlab.surroundings import state_folder

# The fingerprint of nothing, which shows whether two runs had the same secret.
SECRET = "secret"


def fingerprints(scenario: Scenario, run_id: str) -> dict[str, str]:
    """By scenario key. It is empty without a message, or where a file can't be had."""
    table = scenario.message
    if table.file is None:
        return {}
    try:
        secret = _secret()
        contents = {
            SECRET: b"",
            "message.file": read_message(table.file).content,
            "message.key_file": read_key("message.key_file", table.key_file),
        }
        if table.bob_key_file is not None:
            contents["message.bob_key_file"] = read_key("message.bob_key_file", table.bob_key_file)
    except (OSError, CovertlabError):  # A bad file is refused by the blocks that need it.
        return {}
    return {
        key: hmac.new(secret, f"{run_id} {key} ".encode() + content, "sha256").hexdigest()
        for key, content in contents.items()
    }


def _secret() -> bytes:
    path = state_folder() / "fingerprint.key"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        # A link never replaces: of two first runs at once, both end with the same secret.
        with tempfile.NamedTemporaryFile(dir=path.parent, buffering=0) as fresh:
            fresh.write(secrets.token_bytes(32))
            with suppress(FileExistsError):
                os.link(fresh.name, path)
    if len(secret := path.read_bytes()) < 32:
        raise CovertlabError(f"{path} is damaged")
    return secret
