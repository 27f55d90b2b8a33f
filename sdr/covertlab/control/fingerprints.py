"""Telling whether a message or a key has changed, without keeping anything of either.

With a plain digest, whoever has the run folder could test guesses. These digests are keyed by a
random secret that stays with the user, and differ from run to run.
"""

import hmac

from covertlab.errors import CovertlabError
from covertlab.message.files import own_secret_file, read_key, read_message
from covertlab.scenario.model import Scenario

# The fingerprint of nothing, which shows whether two runs had the same secret.
SECRET = "secret"


def fingerprints(scenario: Scenario, run_id: str) -> dict[str, str]:
    """By scenario key. It is empty without a message, or where a file can't be had."""
    table = scenario.message
    if table.file is None:
        return {}
    try:
        if len(secret := own_secret_file("fingerprint.key").read_bytes()) < 32:
            return {}  # It is damaged.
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
