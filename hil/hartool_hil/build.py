"""Building the replay firmware around a bundle's objects."""

from collections.abc import Sequence
from pathlib import Path

from hartool_hil.naming import rename
from hartool_targets.compiler import Compiler
from hartool_targets.link import link_program
from hartool_targets.target import ROOT, Target

FIRMWARE = Path(__file__).with_name("firmware")
AGENT_STACK_BYTES = 1024


def _glue(name: str) -> bytes:
    return rename((FIRMWARE / "replay_bundle.c").read_text(encoding="utf-8"), name).encode()


def hosted_agent(name: str, with_main: bool) -> dict[str, bytes]:
    """The agent's sources by name, for a system that brings its own start-up code and serial port."""
    paths = [*sorted(FIRMWARE.glob("*.[ch]")), ROOT / "board.h", ROOT / "cortex_m" / "cortex_m.h"]
    files = {
        path.name: path.read_text(encoding="utf-8").encode() for path in paths if with_main or path.name != "main.c"
    }
    return files | {"replay_bundle.c": _glue(name)}


def build_firmware(
    compiler: Compiler,
    target: Target,
    name: str,
    include: Path,
    objects: Sequence[Path],
    stack_bytes: int,
    output: Path,
) -> None:
    """`stack_bytes` is what the bundle needs. Scratch files go beside `output`."""
    glue = output.with_name("replay_bundle.c")
    glue.write_bytes(_glue(name))
    sources = [FIRMWARE / "frame.c", FIRMWARE / "replay.c", FIRMWARE / "main.c", glue]
    agent = compiler.compile(sources, output.parent / "agent", [f"-I{FIRMWARE}", f"-I{ROOT}", f"-I{include}"])
    link_program(compiler, target, [*agent, *objects], -(-stack_bytes // 8) * 8 + AGENT_STACK_BYTES, output)
