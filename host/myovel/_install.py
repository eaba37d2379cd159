"""Put the firmware's files on a board, losing nothing that is the user's."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from ._errors import DeviceError, InputError
from ._firmware_files import firmware_dir
from ._mpy import PACKAGES, compile_firmware
from ._pin_map import (
    MOST_BYTES,
    PinMap,
    check_fits,
    default_board,
    parse_pin_map,
    read_pin_map,
    shipped_boards,
)
from ._repl import Board, Interpreter

_MAIN = "/main.py"
_PINS = "/pins.json"
_DRAFT = "/myovel.part"
_OLDEST = (1, 25)
_MPY_FORMAT = 3 << 8 | 6  # version 6.3, as sys.implementation._mpy packs it
_ARCHITECTURES = {
    4: "armv6m",
    5: "armv7m",
    6: "armv7em",
    7: "armv7emsp",
    8: "armv7emdp",
    10: "xtensawin",
    11: "rv32imc",
}
_PLATFORMS = ("rp2", "esp32")


@dataclass(frozen=True)
class Changes:
    machine: str
    architecture: str
    written: tuple[str, ...]
    removed: tuple[str, ...]
    set_aside: dict[str, str]


def install(
    board: Board,
    pin_map: PinMap | None,
    progress: Callable[[float], None],
    on_set_aside: Callable[[str, str], None],
) -> Changes:
    """Every refusal comes before the first change. Each file is replaced whole or not at all."""
    interpreter = board.interpreter()
    architecture = _architecture(interpreter)
    present = _files(board)
    files = compile_firmware(architecture=architecture, platform=interpreter.platform)
    if pins := _pins_to_write(board, pin_map, interpreter.machine, has_map=_PINS in present):
        files[_PINS] = pins
    files[_MAIN] = (firmware_dir() / "main.py").read_bytes()  # last, so that it finds the rest

    due = {p: data for p, data in files.items() if p not in present or not board.holds(p, data)}
    _check_room(board, due, present)
    strangers = sorted(p for p in present - files.keys() if p.count("/") > 1)
    stale = [path for path in strangers if path.endswith(".mpy")]
    # MicroPython would import a .py in place of the .mpy beside it.
    users = [path for path in strangers if path.removesuffix(".py") + ".mpy" in files]
    users += [p for p in (_PINS, _MAIN) if p in due and p in present and not _shipped(board, p)]
    set_aside = {path: _spare_name(path, present) for path in users}

    for package in sorted(set(PACKAGES) - board.names("/").keys()):
        board.os("mkdir", f"/{package}")
    total, done = sum(map(len, due.values())), 0

    def wrote(size: int) -> None:
        nonlocal done
        done += size
        progress(done / total)

    def move(path: str) -> None:
        board.os("rename", path, set_aside[path])
        on_set_aside(path, set_aside[path])

    for path, content in due.items():
        board.write(_DRAFT, content, wrote)
        if path in set_aside:
            move(path)
        board.os("rename", _DRAFT, path)
    for path in sorted(set_aside.keys() - due.keys()):
        move(path)
    for path in stale:
        board.os("remove", path)
    return Changes(interpreter.machine, architecture, tuple(due), tuple(stale), set_aside)


def _architecture(interpreter: Interpreter) -> str:
    runs = f"{interpreter.name} {'.'.join(map(str, interpreter.version))}"
    if interpreter.name != "micropython" or interpreter.version < _OLDEST:
        raise DeviceError(
            f"the board runs {runs}; install MicroPython 1.25 or later from micropython.org"
        )
    architecture = _ARCHITECTURES.get(interpreter.mpy >> 10 & 0xF)
    if interpreter.platform not in _PLATFORMS or not architecture:
        raise DeviceError(
            f"there is no firmware for {interpreter.machine or interpreter.platform}; "
            "use an RP2040, RP2350, ESP32 or ESP32-S3 with a stock MicroPython"
        )
    if interpreter.mpy & 0x3FF != _MPY_FORMAT:
        raise DeviceError(
            f"{runs} cannot load .mpy files of version 6.3; install MicroPython 1.25 to 1.29"
        )
    return architecture


def _files(board: Board) -> set[str]:
    """The files at the top and in the firmware's own folders."""
    return {
        f"{folder}/{name}"
        for folder in ("", *(f"/{package}" for package in PACKAGES))
        for name, is_folder in board.names(folder or "/").items()
        if not is_folder
    }


def _pins_to_write(board: Board, given: PinMap | None, machine: str, *, has_map: bool) -> bytes:
    """Empty if the board keeps the map that it has."""
    if not given and has_map:
        try:
            content = board.read(_PINS, MOST_BYTES + 1)
            kept = parse_pin_map(content, origin="the board's pins.json")
            check_fits(kept, machine)
        except InputError as error:
            raise InputError(f"{error}. Or replace it, with --board") from error
        return b"" if kept.content == content else kept.content
    if not given:
        if not (name := default_board(machine)):
            raise InputError(f"no pin map comes with myovel for {machine}; give --board MAP.json")
        given = read_pin_map(name)
    check_fits(given, machine)
    return given.content


def _shipped(board: Board, path: str) -> bool:
    """Whether this is one of the pin maps that come with myovel, and so can be had again."""
    maps = (read_pin_map(name).content for name in shipped_boards())
    return path == _PINS and board.read(path, MOST_BYTES + 1) in maps


def _check_room(board: Board, due: dict[str, bytes], present: set[str]) -> None:
    if not due:
        return
    free_bytes, block_bytes = board.free_bytes()
    blocks = {path: len(content) // (block_bytes - 8) + 1 for path, content in due.items()}
    new = sum(size for path, size in blocks.items() if path not in present)
    # Besides the new files: a draft of the largest, and two blocks for each folder.
    needed_bytes = (new + max(blocks.values()) + 2 * len(PACKAGES)) * block_bytes
    if needed_bytes > free_bytes:
        raise DeviceError(
            f"the board has {free_bytes // 1024} KiB free and needs {needed_bytes // 1024}; "
            "fetch its logs with `myovel pull`, then delete some files"
        )


def _spare_name(path: str, present: set[str]) -> str:
    return next(name for n in count(1) if (name := f"{path}.old{n}") not in present)
