"""Puts the instrument together for the board that it finds itself on."""

import json

from .console import Console
from .instrument import Instrument
from .link import Link


def main() -> None:
    with open("pins.json") as file:
        pins = json.load(file)
    Instrument(pins, [Link(Console())]).serve()
