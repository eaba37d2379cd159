"""Drawing primitives and the few circuit symbols that the diagrams need."""

from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

INK = "#1a1a1a"
RED = "#b3261e"
BLUE = "#0b57a4"
GREY = "#5f6368"


class Drawing:
    """One user unit is one `unit`: a pixel by default, or "mm" for a true-scale print."""

    def __init__(
        self, title: str, width: int, height: int, *, unit: str = "", font: float = 14
    ) -> None:
        self._root = ElementTree.Element(
            "svg",
            {
                "xmlns": "http://www.w3.org/2000/svg",
                "width": f"{width}{unit}",
                "height": f"{height}{unit}",
                "viewBox": f"0 0 {width} {height}",
                "font-family": "Helvetica, Arial, sans-serif",
                "font-size": f"{font:g}",
            },
        )
        self._parent = self._root
        self._font = font
        self._pen = font / 10
        self.add("title").text = title
        # Opaque, so that it can be read on a dark page.
        self.add("rect", width=width, height=height, fill="white")

    def add(self, tag: str, **attributes: float | str) -> ElementTree.Element:
        values = {
            name.replace("_", "-"): value if isinstance(value, str) else f"{value:g}"
            for name, value in attributes.items()
        }
        return ElementTree.SubElement(self._parent, tag, values)

    @contextmanager
    def group(self, name: str) -> Iterator[None]:
        outer, self._parent = self._parent, self.add("g", id=name)
        yield
        self._parent = outer

    def text(
        self, x: float, y: float, words: str, anchor: str = "start", **style: float | str
    ) -> None:
        """`y` is the middle of the line."""
        self.add("text", x=x, y=y + 0.35 * self._font, text_anchor=anchor, **style).text = words

    def heading(self, x: float, y: float, words: str, anchor: str = "start") -> None:
        self.text(x, y, words, anchor, font_weight="bold")

    def line(self, *xy: float, **style: float | str) -> None:
        points = " ".join(f"{value:g}" for value in xy)
        pen: dict[str, float | str] = {"fill": "none", "stroke": INK, "stroke_width": self._pen}
        self.add("polyline", points=points, **(pen | style))

    def box(self, x: float, y: float, width: float, height: float, fill: str = "#f1f3f4") -> None:
        size = {"x": x, "y": y, "width": width, "height": height}
        self.add("rect", **size, fill=fill, stroke=INK, stroke_width=self._pen)

    def dot(self, x: float, y: float) -> None:
        self.add("circle", cx=x, cy=y, r=2.5 * self._pen, fill=INK)

    def ground(self, x: float, y: float) -> None:
        self.line(x, y, x, y + 8)
        for step, half in enumerate((9, 6, 2)):
            self.line(x - half, y + 8 + 4 * step, x + half, y + 8 + 4 * step)

    # The symbols below are centred on (x, y) and drawn over a horizontal wire.

    def resistor(self, x: float, y: float, value: str) -> None:
        self.box(x - 32, y - 9, 64, 18, "white")
        self.text(x, y, value, "middle", font_size=12)

    def capacitor(self, x: float, y: float) -> None:
        self.line(x - 3, y, x + 3, y, stroke="white", stroke_width=4)
        for plate in x - 3, x + 3:
            self.line(plate, y - 9, plate, y + 9)

    def diode(self, x: float, y: float, direction: int) -> None:
        """Conducts rightwards for a `direction` of 1, leftwards for -1."""
        anode, cathode = x - 7 * direction, x + 7 * direction
        self.line(anode, y - 8, cathode, y, anode, y + 8, anode, y - 8, fill=INK)
        self.line(cathode, y - 8, cathode, y + 8)

    def switch(self, x: float, y: float) -> None:
        self.line(x - 14, y, x + 14, y, stroke="white", stroke_width=4)
        self.line(x - 14, y, x + 12, y - 11)
        self.dot(x - 14, y)
        self.dot(x + 14, y)

    def __str__(self) -> str:
        ElementTree.indent(self._root, " ")
        return ElementTree.tostring(self._root, encoding="unicode") + "\n"
