"""Runs a command until its own standard input closes, and then ends all that the command started.

The pipe closes however the parent ends, so even a kill leaves no server behind.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

_PATIENCE = 20
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000


def _bind_descendants() -> None:
    """Puts this process in a Windows job, whose members the system ends when this one ends."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job, this_process = (
            ctypes.c_void_p(kernel.CreateJobObjectW(None, None)),
            ctypes.c_void_p(-1),
        )
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set.
        limits = ctypes.create_string_buffer(144 if sys.maxsize > 2**32 else 112)
        limits[16:20] = _KILL_ON_JOB_CLOSE.to_bytes(4, "little")
        if not (
            kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, len(limits))
            and kernel.AssignProcessToJobObject(job, this_process)
        ):
            raise ctypes.WinError(ctypes.get_last_error())


def main(command: list[str]) -> None:
    # A shell starts background jobs with Ctrl-C ignored, and Dagster's processes stop by that
    # signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _bind_descendants()
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    parent = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    parent.start()
    with suppress(KeyboardInterrupt):
        while parent.is_alive() and server.poll() is None:
            parent.join(0.3)
    if sys.platform == "win32":
        os._exit(0)  # An orderly exit could wait for the thread that reads the pipe.
    else:
        server.terminate()
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            server.wait(_PATIENCE)
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main(sys.argv[1:])
