"""`myovel info`: what a file holds."""

from pathlib import Path

import click

from ._options import PATH, json_option
from ._output import print_json, print_table


@click.command(epilog="\b\nExample:\n  myovel info trial.csv")
@click.argument("file", type=PATH)
@click.option("--rate", "rate_hz", type=float, help="Sample rate in Hz, if the file has none.")
@click.option("--unit", help="uV, mV, V or counts, if the file does not say.")
@json_option
def command(file: Path, rate_hz: float | None, unit: str | None, as_json: bool) -> None:
    """Show a file's channels, rates, units, length and gaps."""
    from .._readers import read

    recording = read(file, rate_hz=rate_hz, unit=unit)
    channels = [
        dict(name=c.name, unit=c.unit, rate_hz=c.rate_hz, samples=c.samples, first=c.read(0, 4))  # noqa: C408
        for c in recording.channels
    ]
    if as_json:
        print_json({"channels": channels, "gaps": recording.gaps})
    else:
        print_table(list(channels[0]), ([str(v) for v in c.values()] for c in channels))
