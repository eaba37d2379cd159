"""True-scale electrode templates. All lengths are millimetres."""

from .svg import GREY, Drawing

ARRAYS = ((8, 10), (8, 5), (4, 10), (4, 5))  # bars, spacing
BAR_LENGTH_MM = 10
BAR_WIDTH_MM = 1
_MARGIN_MM = 8  # of backing beyond the outer bars


def template(bars: int, spacing_mm: int) -> str:
    """Fits inside the margins of both A4 and Letter, so that nothing has a reason to shrink it."""
    title = f"myovel electrode: {bars} bars, {spacing_mm} mm apart"
    d = Drawing(title, 160, 120, unit="mm", font=3)
    d.heading(10, 8, title)
    d.text(10, 14, "Print at 100 % (actual size), then check both rulers against a steel rule.")
    span = (bars - 1) * spacing_mm
    first, middle = 70 - span / 2, 45
    left, right = first - _MARGIN_MM, first + span + _MARGIN_MM
    top, bottom = middle - 14, middle + 14
    d.line(left, top, right, top, right, bottom, left, bottom, left, top, stroke_dasharray="2 1")
    d.line(left - 6, middle, right + 6, middle, stroke=GREY, stroke_width=0.15)
    d.text(70, top - 4, "Cut on the dashes. The centre line lies along the fibres.", "middle")
    ends = middle - BAR_LENGTH_MM / 2, middle + BAR_LENGTH_MM / 2
    with d.group("bars"):
        for bar in range(bars):
            x = first + bar * spacing_mm
            size = {"width": BAR_WIDTH_MM, "height": BAR_LENGTH_MM}
            d.add("rect", x=x - BAR_WIDTH_MM / 2, y=ends[0], **size, fill="#b0b0b0")
            for y in ends:
                d.line(x - 1.2, y, x + 1.2, y, stroke_width=0.1)
                d.line(x, y - 1.2, x, y + 1.2, stroke_width=0.1)
            d.text(x, ends[0] - 4.5, str(bar + 1), "middle")
    d.text(70, bottom - 4, f"{spacing_mm} mm", "middle")
    notes = (
        f"Drill {BAR_WIDTH_MM} mm at each cross. Bar 1 is nearest the innervation zone.",
        f"First bar to last: {span} mm between centres. Use --spacing-mm {spacing_mm}.",
    )
    for row, note in enumerate(notes):
        d.text(70, bottom + 7 + 5 * row, note, "middle")
    _ruler(d, "ruler-across", 20, 100, 100, vertical=False)
    _ruler(d, "ruler-down", 140, 25, 80, vertical=True)
    return str(d)


def _ruler(d: Drawing, name: str, x: int, y: int, length_mm: int, *, vertical: bool) -> None:
    """Two of these, because a printer's scale can differ along and across the paper feed."""
    with d.group(name):
        for mm in range(length_mm + 1):
            tick = 5 if mm % 10 == 0 else 3.5 if mm % 5 == 0 else 2
            ends = (x, y + mm, x + tick, y + mm) if vertical else (x + mm, y, x + mm, y + tick)
            d.line(*ends, stroke_width=0.15)
            if mm % 10 == 0:
                label = f"{mm} mm" if mm == length_mm else str(mm)
                if vertical:
                    d.text(x + 6, y + mm, label)
                else:
                    d.text(x + mm, y + 8, label, "middle")
