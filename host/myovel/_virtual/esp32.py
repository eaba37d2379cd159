"""Gives a virtual board the limits of an ESP32, which board/board_esp32.py lists."""

import json
from typing import Literal

from .._firmware_files import firmware_dir
from .device import VirtualDevice


def make_esp32(device: VirtualDevice, board: Literal["esp32", "esp32-s3"] = "esp32") -> None:
    """Call it before the device is switched on."""
    pins = json.loads((firmware_dir() / "boards" / f"{board}.json").read_text())
    (device.flash_dir / "pins.json").write_text(json.dumps(pins | {"board": f"virtual {board}"}))
    device.config["modules"]["esp32"] = "board_esp32"
    device.config |= {
        "mcu": board.upper().replace("-", ""),
        "flash_freezes": True,
        "hold_offs": [],  # of [conversion, microseconds] in which no soft interrupt is served
        "slowness_pct": 100,  # scales every estimate of the processor's time
    }
