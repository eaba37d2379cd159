"""The committed templates, measured as a printer would draw them."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

TEMPLATES = Path(__file__).parents[2] / "hardware" / "templates"
pytestmark = pytest.mark.parametrize(("bars", "spacing_mm"), [(4, 5), (4, 10), (8, 5), (8, 10)])


@pytest.fixture
def svg(bars, spacing_mm):
    return ElementTree.parse(TEMPLATES / f"{bars}-bars-{spacing_mm}mm.svg").getroot()


def lines(svg, group):
    found = svg.iterfind(f"{{*}}g[@id='{group}']/{{*}}polyline")
    return np.array([line.get("points").split() for line in found], float).reshape(-1, 2, 2)


def test_one_unit_is_one_millimetre_and_the_sheet_fits_a4_and_letter(svg):
    _, _, width, height = svg.get("viewBox").split()
    assert (svg.get("width"), svg.get("height")) == (f"{width}mm", f"{height}mm")
    assert not any(element.get("transform") for element in svg.iter())
    assert float(width) <= 210 - 2 * 20
    assert float(height) <= 279 - 2 * 20


def test_bars_are_10_by_1_mm_and_evenly_spaced_with_a_hole_at_each_end(svg, bars, spacing_mm):
    rectangles = svg.iterfind("{*}g[@id='bars']/{*}rect")
    x, y, width, height = np.array(
        [[bar.get(key) for key in ("x", "y", "width", "height")] for bar in rectangles], float
    ).T
    assert list(np.diff(x)) == [spacing_mm] * (bars - 1)
    assert (set(width), set(height), len(set(y))) == ({1}, {10}, 1)
    crosses = {tuple(centre) for centre in lines(svg, "bars").mean(axis=1).round(3)}
    assert crosses == {(left + 0.5, y[0] + end) for left in x for end in (0, 10)}


@pytest.mark.parametrize(("name", "axis", "mm"), [("ruler-across", 0, 100), ("ruler-down", 1, 80)])
def test_rulers_are_as_long_as_they_say(svg, name, axis, mm):
    assert list(np.diff(lines(svg, name)[:, 0, axis])) == [1] * mm
    assert svg.findall(f"{{*}}g[@id='{name}']/{{*}}text")[-1].text == f"{mm} mm"
