"""Running the installed command, in a pipe or on a terminal."""

import os
import pty
import subprocess
from contextlib import suppress

from tests.support.service import RANKFILL, START_SECONDS, environment


def run(*words, stdin=b"", **settings):
    """The finished process, with its output as text. Keywords are settings."""
    done = subprocess.run(
        [RANKFILL, *map(str, words)],
        input=stdin,
        capture_output=True,
        env=environment(settings),
        timeout=START_SECONDS,
    )
    # Decoded here, since text mode would hide carriage returns.
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    return done


def succeed(*words, **options):
    done = run(*words, **options)
    assert done.returncode == 0, done.stderr
    return done


def fail(*words, **options):
    """The message of a command that must fail with that one line, and nothing else."""
    done = run(*words, **options)
    assert (done.returncode, done.stdout) == (1, ""), done.stderr
    [message] = done.stderr.splitlines()
    assert message.startswith("Error: ")
    return message


def on_a_terminal(*words):
    """All that a successful command writes to its terminal."""
    screen, device = pty.openpty()
    env = environment({"TERM": "xterm", "COLUMNS": 200})
    with subprocess.Popen(
        [RANKFILL, *map(str, words)], stdin=device, stdout=device, stderr=device, env=env
    ) as process:
        os.close(device)
        written = b""
        # Linux reports the closing of the far end as an error.
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                written += chunk
    os.close(screen)
    assert process.returncode == 0, written
    return written.decode()
