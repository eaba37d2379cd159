"""Write a Recording in the formats that other tools read."""

import os
from pathlib import Path

from .._files import replacing
from .._recording import Recording
from .tables import write_samples


def export(recording: Recording, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write `recording` as CSV."""
    with replacing(Path(path), force=force) as draft:
        write_samples(recording, draft)
