import shutil

import pytest

from myovel._cli import main
from tests.emulation import tools
from tests.emulation.whole_chip import WholeChip


@pytest.fixture(scope="session")
def emulator():
    if reason := tools.why_unavailable():
        pytest.skip(reason)


@pytest.fixture(scope="session")
def first_image(emulator, tmp_path_factory):
    """The flash of a new Pico after `myovel flash`."""
    image = tmp_path_factory.mktemp("pico") / "flash.img"
    with WholeChip(image) as chip:
        chip.wait(0.5)
        with pytest.raises(SystemExit) as stopped:
            main(["flash", "--port", chip.port])
    assert stopped.value.code == 0
    return image


@pytest.fixture
def installed(first_image, tmp_path):
    """A copy of that image, for a WholeChip with options of its own."""
    return shutil.copy(first_image, tmp_path / "flash.img")


@pytest.fixture
def chip(installed):
    """A Pico that has the firmware. Whatever a test does, it must break none of the ADC's rules."""
    with WholeChip(installed) as chip:
        yield chip
        counters = chip.counters()
        assert (counters.violations, counters.torn_reads) == ([], 0)
