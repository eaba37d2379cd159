import re
from pathlib import Path

import pytest

HARDWARE = Path(__file__).parents[2] / "hardware"


@pytest.mark.parametrize("page", sorted(HARDWARE.glob("*.md")), ids=lambda page: page.name)
def test_links_within_the_folder_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|\.\./)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = HARDWARE / name
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, name
