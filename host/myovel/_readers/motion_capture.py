"""The analog channels of C3D files."""

from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, import_extra
from .._recording import Channel, Marker, Recording
from .common import Options, check_size, find_gaps
from .units import canonical


def read(path: Path, options: Options) -> Recording:
    c3d = import_extra("c3d", extra="formats", purpose="reading C3D files")
    with path.open("rb") as file:
        reader = c3d.Reader(file)
        count = int(reader.analog_used)
        if count == 0 or reader.analog_per_frame == 0:
            raise InputError("it holds no analog channels")
        check_size(count, count * int(reader.analog_per_frame), path.stat().st_size)
        frames = [analog for _, _, analog in reader.read_frames(copy=False)]
    if not frames:
        raise EOFError("it ends before its first frame")
    warnings = []
    if len(frames) < reader.frame_count:
        warnings.append(f"it is cut short: {len(frames)} of {reader.frame_count} frames were read")
    rate_hz = options.rate(float(reader.analog_rate))
    names = _strings(reader, "ANALOG:LABELS") + _strings(reader, "ANALOG:LABELS2") + [""] * count
    units = _strings(reader, "ANALOG:UNITS") + _strings(reader, "ANALOG:UNITS2") + [""] * count
    channels = tuple(
        Channel(name=names[i] or f"ch{i + 1}", unit=canonical(units[i]), rate_hz=rate_hz, data=row)
        for i, row in enumerate(np.concatenate(frames, axis=1))
    )
    return Recording(
        channels=channels,
        gaps=find_gaps(channels),
        markers=_events(reader),
        warnings=tuple(warnings),
    )


def _strings(reader: Any, key: str) -> list[str]:
    parameter = reader.get(key)
    if parameter is None or not parameter.num_elements:
        return []
    return [str(text).strip() for text in np.ravel(parameter.string_array)]


def _events(reader: Any) -> tuple[Marker, ...]:
    """Their times are minutes and seconds from frame 1, which a cropped trial no longer holds."""
    labels, times = _strings(reader, "EVENT:LABELS"), reader.get("EVENT:TIMES")
    if not labels or times is None or not times.num_elements:
        return ()
    start_s = (int(reader.first_frame) - 1) / float(reader.point_rate)
    times_s = np.reshape(times.float_array, (-1, 2)) @ (60.0, 1.0) - start_s
    contexts = _strings(reader, "EVENT:CONTEXTS") + [""] * len(labels)
    events = sorted(zip(times_s.tolist(), contexts, labels, strict=False))
    return tuple(Marker(t_s, f"{context} {label}".strip()) for t_s, context, label in events)
