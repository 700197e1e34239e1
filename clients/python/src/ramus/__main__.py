"""python -m ramus, which hands its arguments to the packaged program."""

import os
import sys

from ._binary import packaged


def main() -> None:
    program = packaged()
    if program is None:
        sys.exit("ramus: this package has no program in it; install the wheel for this platform, or set RAMUS_BINARY")
    command = [program, *sys.argv[1:]]
    try:
        if os.name != "nt":
            os.execvp(program, command)
        # Windows cannot replace a process. The program gets Ctrl-C from the console itself.
        import signal
        import subprocess

        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call(command))
    except OSError as error:
        sys.exit(f"ramus: cannot run {program}: {error.strerror}")


if __name__ == "__main__":
    main()
