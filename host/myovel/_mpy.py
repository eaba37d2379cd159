"""Compile the firmware for one kind of board."""

import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from ._errors import InputError
from ._firmware_files import firmware_dir, protocol_dir

PACKAGES = ("myovel_protocol", "myovel_fw")
# A module whose name ends in one of these is left out of every other port's build.
_PORTS = ("rp2", "esp32")


def compile_firmware(*, architecture: str, platform: str) -> dict[str, bytes]:
    """The compiled modules by their path on the board. `platform` is its `sys.platform`."""
    folders = (protocol_dir(), firmware_dir() / "myovel_fw")
    unwanted = tuple(f"_{port}" for port in _PORTS if port != platform)
    if not architecture.startswith("arm"):
        unwanted += ("_thumb",)
    return {
        f"/{package}/{source.stem}.mpy": compile_module(source, architecture=architecture)
        for package, folder in zip(PACKAGES, folders, strict=True)
        for source in sorted(folder.glob("*.py"))
        if not source.stem.endswith(unwanted)
    }


def compile_module(source: Path, *, architecture: str) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "module.mpy")
        # The bare name goes into tracebacks, and keeps the bytes the same on every computer.
        arguments = [f"-march={architecture}", "-s", source.name, "-o", output, source]
        compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        complaint = compiler.communicate()[0].decode(errors="replace")
        if compiler.returncode:
            cause = " ".join(complaint.removeprefix("Traceback (most recent call last):").split())
            raise InputError(f"{source} does not compile for {architecture}: {cause}")
        return output.read_bytes()
