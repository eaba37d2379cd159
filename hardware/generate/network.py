"""The input network: its parts, its fault current and its noise.

skin -- electrode impedance -- series resistor -- board's resistor --+-- ADS1299 input
                                                                     |
                                              pin, wiring and any filter capacitor to ground
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.constants import Boltzmann

from .markdown import table

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

SERIES_OHM = 100e3
BOARD_OHM = 4.99e3
RESISTOR_TOLERANCE = 0.01
PIN_F = 20e-12
WIRING_F = 20e-12  # assumed: jack, header and tracks
BOARD_FILTER_F = 4.7e-9
SUPPLY_MAX_V = 5.25
LEADS = 10  # eight bars, reference and bias
RATE_HZ = 2000
ADC_NOISE_V = 0.40e-6  # gain 24 at RATE_HZ, over the whole band of the decimation filter
BAND_HZ = np.arange(20.0, 501.0, 10.0)


@dataclass(frozen=True)
class Contact:
    """Electrode on skin: tissue resistance, then the skin's resistance and capacitance."""

    name: str
    skin_ohm: float
    skin_f: float
    tissue_ohm: float = 500

    def impedance_ohm(self, hz: Floats) -> Phasors:
        skin = self.skin_ohm / (1 + 2j * np.pi * hz * self.skin_ohm * self.skin_f)
        return np.asarray(self.tissue_ohm + skin, dtype=np.complex128)


# Assumed orders of magnitude for a bar of 10 by 1 mm.
GEL = Contact("gel", 100e3, 15e-9)
DRY = Contact("dry", 2e6, 1e-9)
IDEAL = Contact("ideal", 0, 0, 0)


def decimation_gain(hz: Floats) -> Floats:
    """Amplitude response of the ADS1299's sinc3 filter."""
    return np.abs(np.sinc(hz / RATE_HZ)) ** 3


def fault_current_a(volts: float, lead_ohm: float, sources: int, returns: int) -> float:
    """Through a body of no resistance, from some leads in parallel to some others."""
    return volts / (lead_ohm * (1 - RESISTOR_TOLERANCE) * (1 / sources + 1 / returns))


def fault_table() -> str:
    def shown(amps: float) -> str:
        return f"{amps * 1e6:.0f} µA" if amps < 1e-3 else f"{amps * 1e3:.1f} mA"

    def both(volts: float, sources: int, returns: int) -> list[str]:
        return [
            shown(fault_current_a(volts, ohm, sources, returns)) for ohm in (SERIES_OHM, BOARD_OHM)
        ]

    def past_return(volts: float, sources: int) -> list[str]:
        ohms = SERIES_OHM, BOARD_OHM
        return [shown(volts * sources / (ohm * (1 - RESISTOR_TOLERANCE))) for ohm in ohms]

    return table(
        ["Fault", f"With {SERIES_OHM / 1e3:g} kΩ", f"With a board's {BOARD_OHM / 1e3:g} kΩ alone"],
        [
            ["One input at the supply, the bias output at ground", *both(SUPPLY_MAX_V, 1, 1)],
            [
                "One lead at the supply, all nine others at ground",
                *both(SUPPLY_MAX_V, 1, LEADS - 1),
            ],
            ["Five leads at each rail: the sum of all five", *both(SUPPLY_MAX_V, 5, 5)],
            ["One lead at the supply, and a hand on bare ground", *past_return(SUPPLY_MAX_V, 1)],
            ["230 V on the device, and an earthed wearer", *past_return(230, LEADS)],
        ],
    )


def noise_v(weights: tuple[int, ...], adc_power: int, series_ohm: float, contact: Contact) -> float:
    """RMS in BAND_HZ of a weighted sum of electrodes that took `adc_power` times one ADC's noise.

    Thermal noise only: the electrochemical noise of a real contact comes on top.
    """
    hz = np.linspace(BAND_HZ[0], BAND_HZ[-1], 481)
    passed = decimation_gain(hz) ** 2
    ohm = series_ohm + BOARD_OHM + contact.impedance_ohm(hz).real
    lead_v2 = np.trapezoid(4 * Boltzmann * 300 * ohm * passed, hz)
    # The whole filter's noise bandwidth is 11/40 of the rate.
    adc_v2 = ADC_NOISE_V**2 * np.trapezoid(passed, hz) / (11 / 40 * RATE_HZ)
    return float(np.sqrt(sum(weight**2 for weight in weights) * lead_v2 + adc_power * adc_v2))


def noise_table() -> str:
    signals = ((1, -1), 1), ((1, -2, 1), 6), ((1, -2, 1), 2)
    cases = (
        ("The board alone, leads shorted", 0.0, IDEAL),
        ("With the series resistors, leads shorted", SERIES_OHM, IDEAL),
        ("On skin, with gel", SERIES_OHM, GEL),
        ("On skin, dry", SERIES_OHM, DRY),
    )
    return table(
        ["µV RMS", "One channel", "Double difference, monopolar", "Double difference, bipolar"],
        (
            [name, *(f"{noise_v(taps, adc, ohm, contact) * 1e6:.2f}" for taps, adc in signals)]
            for name, ohm, contact in cases
        ),
    )
