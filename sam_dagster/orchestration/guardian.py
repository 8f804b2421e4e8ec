"""Runs a command until its own standard input closes, and then ends all that the command started.

The pipe closes however the parent ends, so even a kill leaves no server behind.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

_PATIENCE = 20


def main(command: list[str]) -> None:
    # A shell starts background jobs with Ctrl-C ignored, and Dagster's processes stop by that
    # signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    parent = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    parent.start()
    with suppress(KeyboardInterrupt):
        while parent.is_alive() and server.poll() is None:
            parent.join(0.3)
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(server.pid)], check=False)
        server.kill()
    else:
        server.terminate()
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            server.wait(_PATIENCE)
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main(sys.argv[1:])
