"""The calculations, against closed forms and a simulation in time."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from hardware.generate import mismatch, network, power
from hardware.generate.mismatch import Build, cv_error_pct, draw

OMEGA = 2 * np.pi * network.BAND_HZ


def perfect(**design):
    sample = draw(Build(**design), builds=1)
    return replace(sample, lead=np.ones_like(sample.lead), gain=np.ones_like(sample.gain))


def test_no_failure_of_the_chip_puts_50_microamps_through_one_lead():
    worst = network.fault_current_a(network.SUPPLY_MAX_V, network.SERIES_OHM, 1, network.LEADS - 1)
    assert worst == pytest.approx(5.25 / (99e3 + 99e3 / 9))
    assert worst < 50e-6


def test_noise_is_johnson_noise_through_the_decimation_filter():
    white = np.random.default_rng(0).normal(size=2**21)
    rate_hz = 32 * network.RATE_HZ
    volts = white * 41.7e-9 * np.sqrt(rate_hz / 2)  # 105 kΩ at 300 K gives 41.7 nV per root hertz
    for _ in range(3):
        volts = np.convolve(volts, np.full(32, 1 / 32), "valid")
    hz, density = signal.periodogram(volts, rate_hz)
    rms = np.sqrt(density[(hz >= 20) & (hz <= 500)].sum() * hz[1])
    assert network.noise_v((1,), 0, 100e3, network.IDEAL) == pytest.approx(rms, rel=0.02)


@pytest.mark.parametrize("bipolar", [False, True])
@pytest.mark.parametrize("spacing_mm", [5, 10])
def test_equal_leads_give_no_error_however_large_the_common_signal(bipolar, spacing_mm):
    sample = perfect(bipolar=bipolar, spacing_mm=spacing_mm)
    assert cv_error_pct(sample, common=1000, hum=1000) == pytest.approx(0, abs=0.002)


def test_25_microseconds_more_at_each_bar_reads_one_percent_slow():
    sample = perfect()
    lead = np.exp(-1j * OMEGA * 25e-6 * np.arange(5)[None, :, None])
    expected = 100 * (2500 / 2525 - 1)
    assert cv_error_pct(replace(sample, lead=lead)) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("common", [0, 20])
def test_error_agrees_with_random_signals_through_rc_filters(common):
    tau_s = np.array([450e-6, 540e-6, 460e-6, 520e-6])
    rate_hz, samples, transit = 20_000, 2**20, 50  # 10 mm at 4 m/s
    hz = np.fft.rfftfreq(samples, 1 / rate_hz)
    shape = hz / (np.hypot(hz, 40) * (hz**2 + 120**2)) * ((hz >= 15) & (hz < 505))
    shape *= network.decimation_gain(hz)
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (2, len(hz)))
    wave, shared = np.fft.irfft(shape * np.exp(1j * phases))
    bars = [
        signal.lfilter(
            *signal.bilinear([1], [tau, 1], rate_hz), np.roll(wave, k * transit) + common * shared
        )[1000:]
        for k, tau in enumerate(tau_s)
    ]
    first, second = np.diff(bars, 2, axis=0)
    lags = np.arange(25, 100)
    correlation = np.array([first[:-100] @ second[lag : lag - 100] for lag in lags])
    near = slice(correlation.argmax() - 1, correlation.argmax() + 2)
    a, b, _ = np.polyfit(lags[near], correlation[near], 2)
    simulated = 100 * (transit / (-b / (2 * a)) - 1)

    lead = 1 / (1 + 1j * OMEGA * np.append(tau_s, 0)[None, :, None])
    assert abs(simulated) > 0.5
    assert cv_error_pct(replace(perfect(), lead=lead), common=common) == pytest.approx(
        simulated, rel=0.05
    )


def test_drawn_leads_have_the_delay_of_their_parts():
    design = Build(contact=network.IDEAL, filter_f=4.7e-9, filter_tolerance=0.1)
    tau_us = (1 / draw(design).lead[:, :-1, 0]).imag / OMEGA[0] * 1e6
    assert tau_us.mean() == pytest.approx(105 * 4.74, rel=0.01)
    assert np.ptp(tau_us) / tau_us.mean() == pytest.approx(0.22, abs=0.01)


def test_the_advice_to_remove_the_capacitors_follows_from_the_figures():
    def error(name):
        return np.percentile(abs(cv_error_pct(draw(mismatch.NETWORKS[name]), common=30)), 95)

    assert error("**As specified**, gel") < 0.5
    assert error("4.7 nF ±10 % left on, gel") > 10
    assert error("4.7 nF left on and no series resistor (unsafe), gel") > 10


def test_power_passes_through_both_regulators():
    loads = power.Load("analog", 5, 10), power.Load("logic", 3.3, 47)
    assert power.battery_mw(loads, linear=True) == pytest.approx(5 * 57 / 0.85)
    assert power.battery_mw(loads, linear=False) == pytest.approx(5 * (10 + 33 / 0.85) / 0.85)
