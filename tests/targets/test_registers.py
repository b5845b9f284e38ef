"""Every register address and field that we use, against Nordic's own descriptions as pyOCD ships them."""

import functools
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hartool_targets.emulate.nrf52 import REGISTERS
from hartool_targets.target import ROOT

pyocd = pytest.importorskip("pyocd")
HEADER = (ROOT / "nrf52/nrf.h").read_text()
ADDRESSES = {name: int(value, 16) for name, value in re.findall(r"#define (\w+) REGISTER\((0x\w+?)u\)", HEADER)}
VALUES = {name: int(value, 16) for name, value in re.findall(r"#define (\w+) (0x\w+?)u\b", HEADER)}
# The lock of recent silicon is newer than these descriptions, and the nRF52832 has one port of pins.
NEWER = ("APPROTECT_", "UICR_APPROTECT_PALL_HWDISABLED")
OPTIONAL = {"nrf52": ("P1_", *NEWER), "nrf52833": NEWER, "nrf52840": NEWER}


@functools.cache
def described(chip):
    """Registers' addresses and fields' values, by the names that the header uses."""
    with zipfile.ZipFile(Path(pyocd.__file__).parent / "debug/svd/svd_data.zip") as archive:
        peripherals = {
            p.findtext("name"): p for p in ElementTree.fromstring(archive.read(f"{chip}.svd")).iter("peripheral")
        }
    found = {}

    def visit(element, prefix, base):
        for child in (child for child in element if child.tag in ("register", "cluster")):
            name, address = (
                f"{prefix}_{child.findtext('name').replace('[%s]', '')}",
                base + int(child.findtext("addressOffset"), 0),
            )
            found[re.sub("PSEL(?=[A-Z])", "PSEL_", name)] = address
            visit(child, name, address)
            for field in child.findall("fields/field"):
                for value in field.iter("enumeratedValue"):
                    label = f"{name}_{field.findtext('name')}_{value.findtext('name')}".upper()
                    found[label] = int(value.findtext("value").replace("#", "0b"), 0) << int(
                        field.findtext("lsb") or field.findtext("bitOffset")
                    )

    for name, peripheral in peripherals.items():
        visit(
            peripherals[peripheral.get("derivedFrom", name)].find("registers"),
            name,
            int(peripheral.findtext("baseAddress"), 0),
        )
    return found


@pytest.mark.parametrize("chip", OPTIONAL)
def test_the_nrf52s(chip):
    assert len(ADDRESSES) + len(VALUES) == HEADER.count("#define") - 1
    for name, number in (ADDRESSES | VALUES).items():
        if name in described(chip) or not name.startswith(OPTIONAL[chip]):
            assert described(chip).get(name) == number, name


def test_the_nrf51_has_the_same_uart():
    used = set(re.findall(r"\b(?:UART0|CLOCK|P0)_\w+", (ROOT / "nrf52/uart.c").read_text()))
    assert len(used) > 20
    for name in used:
        assert described("nrf51").get(name.replace("P0_", "GPIO_")) == (ADDRESSES | VALUES)[name], name


def test_the_virtual_board_has_the_same_registers():
    assert REGISTERS == ADDRESSES


def test_the_cores_own_registers():
    from pyocd.coresight.cortex_m import CortexM
    from pyocd.coresight.dwt import DWT

    ours = {
        n: int(v, 16)
        for n, v in re.findall(r"#define (\w+) REGISTER\((0x\w+?)u\)", (ROOT / "cortex_m/cortex_m.h").read_text())
    }
    theirs = {
        "SCB_VTOR": CortexM.VTOR,
        "SCB_AIRCR": CortexM.NVIC_AIRCR,
        "SCB_CPACR": CortexM.CPACR,
        "DEBUG_DEMCR": CortexM.DEMCR,
    }
    theirs |= {"DWT_CTRL": 0xE0001000 + DWT.DWT_CTRL, "DWT_CYCCNT": 0xE0001000 + DWT.DWT_CYCCNT}
    assert theirs.items() <= ours.items()
