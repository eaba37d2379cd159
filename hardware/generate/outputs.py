"""Which generated text belongs in which file."""

from pathlib import Path

from . import boards, diagrams, mismatch, network, power, templates, wiring
from .markdown import fill


def stale(root: Path) -> dict[Path, str]:
    """The right text for each file of the checkout at `root` that does not hold it already."""
    folder = root / "hardware"
    maps = boards.load_all(root / "firmware" / "boards")
    files = {f"diagrams/{pins.name}.svg": diagrams.controller(pins) for pins in maps}
    files |= {f"diagrams/{name}.svg": diagrams.montage(name) for name in wiring.MONTAGES}
    files["diagrams/placement.svg"] = diagrams.placement()
    for bars, spacing_mm in templates.ARRAYS:
        files[f"templates/{bars}-bars-{spacing_mm}mm.svg"] = templates.template(bars, spacing_mm)
    pages = {
        "wiring.md": {
            "controllers": "\n\n".join(wiring.controller_section(pins) for pins in maps),
            "montages": wiring.montage_table(),
        },
        "input-network.md": {
            "fault": network.fault_table(),
            "noise": network.noise_table(),
            "delay": mismatch.delay_table(),
            "error": mismatch.error_table(),
            "arrays": mismatch.array_table(),
        },
        "power.md": {"loads": power.load_table(), "life": power.life_table()},
    }
    for name, blocks in pages.items():
        files[name] = fill(folder / name, blocks)
    wanted = {folder / name: text for name, text in files.items()}
    return {
        path: text
        for path, text in wanted.items()
        if not path.exists() or path.read_text(encoding="utf-8") != text
    }
