"""Rewrite the generated parts of hardware/, or with --check only name those that are stale."""

import argparse
import sys
from pathlib import Path

from .outputs import stale


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m hardware.generate", description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; exit 1 if stale")
    check = parser.parse_args().check
    root = Path(__file__).resolve().parents[2]
    try:
        changes = stale(root)
    except ValueError as error:
        print(error, file=sys.stderr)
        return 2
    for path, text in changes.items():
        print("stale" if check else "wrote", path.relative_to(root))
        if not check:
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8", newline="\n")
    return 1 if check and changes else 0


if __name__ == "__main__":
    sys.exit(main())
