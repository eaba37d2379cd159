"""Sentences that say what an analysis left out or refused, and what to do about it."""

from ._autocorrelation import MIN_RATE_HZ
from ._results import Analysis
from ._spectra import SPECTRAL_MIN_RATE_HZ
from ._velocity import CV_RANGE_M_S

_METHODS_APART = 0.05
# By the number of electrodes: the worst that real arrays gave, as docs/methods.md lists it.
_SHORT_ARRAYS = {4: ("four", 30), 5: ("five", 15)}
_HARMFUL_LINES = 0.1
_NO_ECHO = ("low_correlation", "no_propagation", "inconsistent")

WHY_NO_CV = {
    "rest": "no contraction was found",
    "gap": "samples are missing",
    "clipping": "the signal is clipped; lower the gain",
    "lead_off": "too many channels are flat or missing; check the electrodes",
    "interference": "the signal is hum or a tone; check the contacts and --mains",
    "low_correlation": "the channels do not carry one travelling waveform; check the electrodes' "
    "order, and that they lie along the fibres",
    "no_propagation": "nothing is seen to travel between the electrodes; check --montage, and that "
    "they lie along the fibres, between the innervation zone and the tendon",
    "out_of_range": f"the speed lies outside {CV_RANGE_M_S[0]:g} to {CV_RANGE_M_S[1]:g} m/s; "
    "check --spacing-mm and --rate",
    "inconsistent": "the estimates disagree or are too uncertain; try a longer --window",
    "uneven": "the wave's size or speed jumps from one electrode to the next, as when one is "
    "faulty, and they are too few to tell which; check the contacts, or give more electrodes",
    "mixed_speeds": "the motor units differ too widely in speed for one figure to stand for them; "
    "`myovel irf` shows their distribution",
    "innervation_zone": "the innervation zone lies under the array; move it towards the tendon",
    "too_few_electrodes": "it takes four sound electrodes in a row, or three bipolar channels",
    "no_spacing": "one channel gives it only for two needles, with --needles and --spacing-mm",
    "unconfirmed": "one surface channel cannot confirm its autocorrelation estimate; "
    "give --needles if these are needles",
    "span_too_short": "the electrodes are too close for the autocorrelation to show a transit time",
    "rate_too_low": f"the sample rate is too low; an array needs {SPECTRAL_MIN_RATE_HZ:g} Hz and "
    f"a pair {MIN_RATE_HZ:g} Hz",
}

WHY_LEFT_OUT = {
    "missing": "too many missing samples",
    "flat": "a flat signal",
    "clipping": "stuck at the amplifier's limit",
    "poor_contact": "a signal unlike its neighbours', as from poor contact",
    "innervation_zone": "on or beyond the innervation zone",
    "isolated": "cut off from the rest by a bad electrode",
    "no_propagation": "no clean propagation there",
}


def notes(analysis: Analysis, *, line_share: float) -> tuple[str, ...]:
    """`line_share` is how much of the power still lies in spectral lines after conditioning."""
    summary, found = analysis.summary, []
    if analysis.source == "device":
        found.append(
            "The log holds no samples, so these are the device's own windows: no maximum "
            "likelihood, no median frequency and no check of the electrodes."
        )
    if (zone := summary.innervation_zone) is not None:
        found.append(
            f"The innervation zone lies between electrodes {zone.between[0]} and {zone.between[1]}."
        )
    for reason, why in WHY_LEFT_OUT.items():
        numbers = [str(e.number) for e in summary.electrodes_excluded if e.status == reason]
        if numbers:
            found.append(
                f"Left out electrode{'s' * (len(numbers) > 1)} {', '.join(numbers)}: {why}."
            )
    if summary.status != "ok":
        why = WHY_NO_CV.get(summary.status, summary.status)
        if analysis.montage == "pair" and summary.status in _NO_ECHO:
            why = "this one channel's autocorrelation shows no transit time"
        found.append(f"No CV: {why}.")
    else:
        found += _doubts(analysis)
    ml, xcorr = summary.cv_ml_m_s, summary.cv_xcorr_m_s
    if summary.status == "ok" and ml and xcorr and abs(xcorr / ml - 1) > _METHODS_APART:
        found.append(
            f"Maximum likelihood ({ml:.2f} m/s) and cross-correlation ({xcorr:.2f} m/s) disagree, "
            "as in heavy noise or when the motor units differ widely in speed; `myovel irf` shows "
            "their distribution."
        )
    if analysis.source == "samples" and analysis.rate_hz < SPECTRAL_MIN_RATE_HZ:
        found.append(
            f"The sample rate of {analysis.rate_hz:g} Hz is too low for median and mean frequency, "
            f"which need {SPECTRAL_MIN_RATE_HZ:g} Hz. Amplitudes lack what lies above half of it."
        )
    if line_share > _HARMFUL_LINES:
        found.append(
            f"Hum or a tone holds {line_share:.0%} of the power, and distorts amplitude and "
            "frequency; check --mains."
        )
    if analysis.amplitude_unit != "uV":
        found.append(
            f"The file has no voltage scale, so amplitudes are in {analysis.amplitude_unit}, not "
            "microvolts. If its values are voltages, give --unit."
        )
    return tuple(found)


def _doubts(analysis: Analysis) -> list[str]:
    """Why a CV that is given may yet mislead."""
    summary, found = analysis.summary, []
    accepted, tried = summary.statuses["ok"], summary.windows - summary.statuses.get("rest", 0)
    if 2 * accepted < tried:
        found.append(
            f"Only {accepted} of the {tried} windows that are not rest gave a CV, so it may not be "
            "typical of the recording."
        )
    electrodes = len(summary.electrodes_used) + (analysis.montage == "bipolar")
    if analysis.montage != "pair" and electrodes in _SHORT_ARRAYS:
        count, error_pct = _SHORT_ARRAYS[electrodes]
        found.append(
            f"CV from only {count} electrodes has been off by up to {error_pct} % on real muscles, "
            "and a mild fault in one of them can go unnoticed; use six or more if you can."
        )
    return found
