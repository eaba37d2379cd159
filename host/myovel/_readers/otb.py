"""OT BioLab+ archives: a tar of interleaved samples (*.sig) and their description (*.xml)."""

import tarfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from .._errors import InputError
from .._recording import Channel, Recording
from .common import Options, Scaled


def read(path: Path, options: Options) -> Recording:
    with tarfile.open(path) as archive:
        name = next(n for n in archive.getnames() if n.endswith(".sig"))
        signal, xml = archive.extractfile(name), archive.extractfile(name[:-4] + ".xml")
        if signal is None or xml is None:
            raise InputError("it holds no signal")
        device = ElementTree.fromstring(xml.read())
        counts = np.frombuffer(signal.read(), "<i2")
    counts = counts.reshape(-1, int(device.attrib["DeviceTotalChannels"]))
    rate_hz = options.rate(float(device.attrib["SampleFrequency"]))
    gains = [float(a.attrib["Gain"]) for a in device.iter("Adapter") for _ in a.iter("Channel")]
    scales = [3300 / 4096 / gain for gain in gains]
    return Recording(
        channels=tuple(
            Channel(
                name=f"ch{i + 1}",
                unit="mV",
                rate_hz=rate_hz,
                data=Scaled(counts[:, i], scale),
                rails=(-2047 * scale, 1970 * scale),
            )
            for i, scale in enumerate(scales)
        )
    )
