"""The power budget, on paper."""

from dataclasses import dataclass

from .markdown import table

CELLS_WH = 3 * 1.2 * 1.9 * 0.8  # three NiMH AA cells of 1900 mAh, of which 80 % is usable
CELLS_V = 3.6
BOOST_EFFICIENCY = 0.85
PICO_BUCK_EFFICIENCY = 0.85
DIODE_V = 0.3


@dataclass(frozen=True)
class Load:
    name: str
    volts: float
    ma: float
    basis: str = "Assumed"


FRONT_END = (
    Load("ADS1299 analog, 8 channels", 5, 7.14, "Data sheet, typical"),
    Load("ADS1299 digital", 3.3, 1, "Data sheet, typical"),
    Load("The board's amplifiers and unused regulators", 5, 4),
    Load("The board's clock oscillator", 3.3, 30),
)
PANEL = (
    Load("Display, a third of the pixels lit", 3.3, 12),
    Load("LED, always on", 3.3, 1.4, "1.4 V across 1 kΩ"),
    Load("Motor, 70 mA for 2 % of the time", 3.3, 1.4),
)
# Each with whether its 3.3 V regulator is linear.
CONTROLLERS = (
    (Load("Pico or Pico 2, never asleep", 3.3, 30), False),
    (Load("Pico W with Bluetooth", 3.3, 55), False),
    (Load("ESP32 or ESP32-S3 board", 3.3, 70), True),
    (Load("ESP32 or ESP32-S3 board with Bluetooth", 3.3, 130), True),
)


def battery_mw(loads: tuple[Load, ...], *, linear: bool) -> float:
    """Drawn from the cells: everything passes the 5 V regulator, and 3.3 V loads a second one."""
    at_5v_ma = sum(load.ma for load in loads if load.volts == 5)
    at_3v3_ma = sum(load.ma for load in loads if load.volts != 5)
    step_down = 1 if linear else 3.3 / (5 - DIODE_V) / PICO_BUCK_EFFICIENCY
    return 5 * (at_5v_ma + at_3v3_ma * step_down) / BOOST_EFFICIENCY


def load_table() -> str:
    loads = (*FRONT_END, *(load for load, _ in CONTROLLERS), *PANEL)
    return table(
        ["Load", "Rail, V", "mA", "Basis"],
        ([load.name, f"{load.volts:g}", f"{load.ma:g}", load.basis] for load in loads),
    )


def life_table() -> str:
    rows = []
    for controller, linear in CONTROLLERS:
        row = [controller.name]
        for extras in (), PANEL:
            mw = battery_mw((*FRONT_END, controller, *extras), linear=linear)
            row += [f"{mw / CELLS_V:.0f}", f"{CELLS_WH * 1e3 / mw:.0f}"]
        rows.append(row)
    return table(["Build", "Cells, mA", "Hours", "With display and alerts, mA", "Hours"], rows)
