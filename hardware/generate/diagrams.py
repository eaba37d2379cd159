"""The wiring and placement diagrams."""

from . import wiring
from .boards import PinMap
from .network import SERIES_OHM
from .svg import BLUE, GREY, RED, Drawing

_LEFT = 240  # where wires leave the controller
_RIGHT = 610  # where they enter a module
_ROW = 26


def controller(pins: PinMap) -> str:
    """The controller with everything around it. Each signal is a group named after its key."""
    board = pins.board
    d = Drawing(f"myovel wiring: {board.title}", 900, 940)
    d.box(20, 20, _LEFT - 20, 870)
    d.heading(32, 42, board.title)
    d.text(32, 62, f"--board {pins.name}", fill=GREY)

    def pin(name: int | str, y: float, to_x: float) -> None:
        label = f"{board.gpio_prefix}{name}" if isinstance(name, int) else name
        d.text(_LEFT - 10, y, f"{label} ({board.position(name)})", "end")
        d.line(_LEFT, y, to_x, y)

    def signal(role: str, y: float, end: str) -> None:
        with d.group(role):
            pin(pins.gpio[role], y, _RIGHT)
            d.text(_RIGHT + 10, y, end)
            d.text(425, y - 10, role, "middle", fill=BLUE)

    d.box(_RIGHT, 20, 270, 330)
    d.heading(_RIGHT + 10, 42, "ADS1299EEG-FE")
    for row, (role, terminal) in enumerate(wiring.DIGITAL.items()):
        signal(role, 90 + row * _ROW, str(terminal))
    for row, (rail, terminal) in enumerate(wiring.RAILS, len(wiring.DIGITAL)):
        y = 90 + row * _ROW
        d.text(_RIGHT + 10, y, str(terminal))
        if terminal.name == "START":
            d.line(_RIGHT, y, 570, y, 570, y - _ROW)
            d.dot(570, y - _ROW)
            d.ground(570, y)
        elif rail == "VREG":
            _rail(d, y, rail)
        else:
            pin(rail, y, _RIGHT)
            d.text(425, y - 10, rail, "middle", fill=RED)

    if "sda" in pins.gpio:
        d.box(_RIGHT, 370, 270, 136)
        d.heading(_RIGHT + 10, 390, "SSD1306 128 × 64 at 0x3C")
        signal("sda", 414, "SDA")
        signal("scl", 440, "SCL")
        for y, rail, name in (466, "3V3", "VIN"), (492, "GND", "GND"):
            _rail(d, y, rail)
            d.text(_RIGHT + 10, y, name)

    for role, y, draw in ("led", 540, _led), ("button", 585, _button), ("alert", 670, _alert):
        if role in pins.gpio:
            with d.group(role):
                pin(pins.gpio[role], y, 470)
                d.text(250, y - 10, role, fill=BLUE)
                draw(d, y)

    pin(board.supply, 760, _RIGHT)
    _supply(d, 760)
    if "battery" in pins.gpio:
        with d.group("battery"):
            pin(pins.gpio["battery"], 820, 735)
            d.text(250, 810, "battery", fill=BLUE)
            _divider(d, 820, 760, wiring.divider_high_kohm(pins))
    d.text(20, 918, "Like names are joined, and so are all grounds.", fill=GREY)
    warning = "On a person: battery only, and no USB cable without a medical isolator."
    d.text(880, 918, warning, "end", fill=RED, font_weight="bold")
    return str(d)


def _rail(d: Drawing, y: float, name: str) -> None:
    d.line(570, y, _RIGHT, y)
    d.text(564, y, name, "end", fill=RED)


def _led(d: Drawing, y: float) -> None:
    d.resistor(350, y, "1 kΩ")
    d.diode(425, y, 1)
    d.text(425, y - 20, "LED", "middle")
    d.ground(470, y)


def _button(d: Drawing, y: float) -> None:
    d.switch(425, y)
    d.ground(470, y)


def _alert(d: Drawing, y: float) -> None:
    d.resistor(350, y, "1 kΩ")
    d.line(470, y - 14, 470, y + 14, stroke_width=3)
    d.line(470, y + 5, 492, y + 18)
    d.line(492, y + 18, 482, y + 17, 486, y + 10, 492, y + 18, fill="black")
    d.ground(492, y + 18)
    d.text(508, y + 10, "Q1 2N3904")
    top = y - 30
    d.line(470, y - 5, 492, y - 18, 492, top, 810, top)
    d.line(620, top, 620, top + 34, 780, top + 34, 780, top)
    d.dot(620, top)
    d.dot(780, top)
    d.box(640, top - 12, 120, 24, "white")
    d.text(700, top, "motor or buzzer", "middle")
    d.diode(700, top + 34, 1)
    d.text(700, top + 54, "D2 1N5817", "middle")
    d.text(816, top, "3V3", fill=RED)


def _supply(d: Drawing, y: float) -> None:
    d.diode(350, y, -1)
    d.text(350, y - 22, "D1 1N5817", "middle")
    d.switch(450, y)
    d.text(450, y - 22, "LK1", "middle")
    d.dot(550, y)
    d.text(550, y - 16, "VREG (5 V)", "middle", fill=RED)
    d.line(_RIGHT, y, 770, y)
    for x, name, detail in (_RIGHT, "S7V8F5", "OUT        IN"), (770, "3 × AA, switch", "+"):
        d.box(x, y - 32, 110 if x > _RIGHT else 96, 48)
        d.text(x + 8, y - 18, name)
        for offset, word in enumerate(detail.split()):
            d.text(x + 6 + 70 * offset, y, word, font_size=12)
        d.ground(x + 50, y + 16)


def _divider(d: Drawing, y: float, battery_y: float, high_kohm: float) -> None:
    d.line(735, y, 735, battery_y)
    d.dot(735, battery_y)
    d.resistor(550, y, f"{high_kohm:g} kΩ")
    d.line(330, y, 330, y + 56, 470, y + 56, 470, y + 28, 330, y + 28)
    d.dot(330, y)
    d.dot(330, y + 28)
    d.resistor(400, y + 28, f"{wiring.DIVIDER_LOW_KOHM} kΩ")
    d.capacitor(400, y + 56)
    d.text(410, y + 66, "100 nF", font_size=12)
    d.ground(470, y + 56)


def montage(name: str) -> str:
    """From each electrode through its jack and resistor to the ADS1299."""
    leads = wiring.leads(name)
    inputs_px = _ROW * sum(map(len, leads.values())) + 8 * len(leads)
    d = Drawing(f"myovel electrodes: {name}", 760, inputs_px + 130)
    d.box(200, 20, 540, inputs_px + 70, "white")
    d.box(460, 34, 266, inputs_px + 42)
    d.heading(20, 54, name)
    d.text(212, 54, "Closed plastic case", fill=GREY)
    d.heading(470, 54, "ADS1299EEG-FE")
    y = 86
    for lead, terminals in leads.items():
        with d.group(lead.lower().replace(" ", "-")):
            d.text(100, y, lead, "end")
            d.line(120, y, 460, y)
            d.box(112, y - 8, 8, 16, GREY)
            d.box(192, y - 6, 16, 12, BLUE)
            d.resistor(280, y, f"{SERIES_OHM / 1e3:g} kΩ")
            for index, terminal in enumerate(terminals):
                if index:
                    d.line(410, y - _ROW, 410, y, 460, y)
                    d.dot(410, y - _ROW)
                d.text(470, y, str(terminal))
                y += _ROW
        y += 8
    d.text(200, inputs_px + 110, "Blue: touch-proof jack. Every lead has a resistor.", fill=GREY)
    return str(d)


def placement() -> str:
    """Where the array belongs on any muscle with fibres along the skin."""
    d = Drawing("myovel: where the array goes", 860, 290)
    d.box(20, 128, 820, 24, "#e8e4d8")
    d.add("path", d="M90 128C210 30 650 30 770 128V152C650 250 210 250 90 152Z", fill="#f3c9c3")
    d.add("rect", x=340, y=62, width=40, height=156, rx=14, fill=RED, opacity=0.55)
    for tail, head in (330, 200), (390, 680):
        barb = head - 10 if head > tail else head + 10
        d.line(tail, 178, head, 178, barb, 173, barb, 183, head, 178, stroke=BLUE, fill=BLUE)
    d.text(500, 196, "potentials travel this way", "middle", fill=BLUE)
    for bar in range(8):
        d.box(428 + 34 * bar, 123, 5, 34, GREY)
        d.text(430 + 34 * bar, 110, str(bar + 1), "middle")
    d.heading(360, 34, "Innervation zone", "middle")
    d.text(50, 110, "Tendon", "middle")
    d.text(810, 110, "Tendon", "middle")
    d.text(430, 252, "All bars on one side of the zone, short of the tendon,", "middle")
    d.text(430, 272, "with the row along the fibres and each bar across them.", "middle")
    return str(d)
