"""Run a script in real MicroPython, or in CPython, with the board's packages on its path."""

import os
import subprocess
import sys

import pytest

from myovel._firmware_files import firmware_dir, protocol_dir
from myovel._virtual.device import has_micropython

needs_micropython = pytest.mark.skipif(not has_micropython(), reason="no MicroPython wheel here")


def run_script(script, *args, micropython=True):
    launcher = (
        ["-c", "import sys, micropython; sys.exit(micropython.main())"] if micropython else []
    )
    done = subprocess.run(
        [sys.executable, *launcher, script, *map(str, args)],
        env=os.environ | {"MICROPYPATH": f"{firmware_dir()}:{protocol_dir().parent}"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
