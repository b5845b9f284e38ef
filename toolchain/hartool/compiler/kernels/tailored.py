"""Inner loops that are written for one shape of layer, from the parts in har_tailored.h, and what they cost."""

from dataclasses import dataclass

from hartool.csource import ctext
from hartool.csource.code import Code

_WORD_BYTES = 4
_MOST_OFFSET = 4095  # bytes, in a load or an addition
_MOST_TAPS = 7  # of a run
_MOST_LOOP_BYTES = 460
_FRAME_BYTES = 210  # of code around the loops
_LOOP_CYCLES = 4  # a round


@dataclass(frozen=True)
class Tailored:
    """A har_dot_t for one shape. The cycles are those of one call."""

    columns: int  # that it does at once
    slides: bool  # as in har_conv_t
    statements: tuple[str, ...]
    flash: int
    saved_cycles: int  # against the general one


def write_loops(code: Code, name: str, statements: tuple[str, ...]) -> str:
    """Add a har_dot_t of these statements, unless an equal one is there. Returns the name of the one to use."""
    if statements not in code.kernels:
        code.kernels[statements] = name
        code.use("har_tailored.h")
        comment = "The inner loops of this layer, and of any with the same shape."
        code.tables.append(f"{ctext.remark(comment)}\n#if HAR_DSP\nstatic har_dot_t {name};\n#endif")
        function = ctext.function(f"static HAR_ASSEMBLY void {name}(HAR_ARGUMENTS)", statements)
        code.functions.append(f"#if HAR_DSP\n{function}\n#endif")
    return code.kernels[statements]


@dataclass(frozen=True)
class _Body:
    """Some assembly, and how often it runs in a row."""

    text: str
    count: int
    flash: int
    cycles: int

    def loops(self, most_bytes: int) -> list[tuple[int, int]]:
        """The rounds and copies of its loop, and of any copies that follow that."""
        most = max(1, most_bytes // self.flash)
        ways = [(self.count // copies, copies, self.count % copies) for copies in range(1, most + 1)]
        fitting = [way for way in ways if way[0] and way[1] + way[2] <= most]
        rounds, copies, rest = min(fitting, key=lambda way: (way[0], way[1] + way[2]))
        return [(rounds, copies), (1, rest)] if rest else [(rounds, copies)]


def _looped(bodies: list[_Body]) -> tuple[list[str], int, int]:
    """The statements that run these bodies, their bytes and their cycles."""
    statements, flash, cycles = [], _FRAME_BYTES, 0
    for body in bodies:
        for rounds, copies in body.loops(_MOST_LOOP_BYTES // len(bodies)):
            statements.append(f"HAR_LOOP({rounds}, {copies}, {body.text});")
            flash += copies * body.flash
            cycles += rounds * copies * body.cycles + (rounds - 1) * _LOOP_CYCLES
    return statements, flash, cycles


def _scale(has_relu: bool) -> str:
    return "HAR_SCALE_RELU" if has_relu else "HAR_SCALE_SIGNED"


def for_three_columns(groups: int, filters: int, apart: int | None, has_relu: bool) -> Tailored | None:
    """Tailor a har_dot3. `apart` is the values from one column to the next, if each is one run of the input."""
    words = 2 * groups
    between = apart // 2 if apart and apart % 4 == 0 else words  # words from one column to the next
    slides = words / _MOST_TAPS <= between < words and (words + 2 * between) * _WORD_BYTES <= _MOST_OFFSET
    runs = between if slides else words
    apart_bytes, step = (runs * _WORD_BYTES, _WORD_BYTES) if slides else (_WORD_BYTES, 3 * _WORD_BYTES)
    if filters % 2 or max(2 * filters, runs * step) > _MOST_OFFSET:
        return None
    fewest_taps, longer_runs = divmod(words, runs)
    bodies = [
        _Body(f"HAR_THREE_RUN({taps}, {apart_bytes}, {step})", count, flash=4 + 36 * taps, cycles=2 + 10 * taps)
        for taps, count in ((fewest_taps + 1, longer_runs), (fewest_taps, runs - longer_runs))
        if count
    ]
    loops, flash, cycles = _looped(bodies)
    end = f"HAR_THREE_END({_scale(has_relu)}, {filters}, {runs * step}, {(words - runs) * _WORD_BYTES});"
    general_cycles = 26 * groups + 5  # a pair, beyond what both spend on the outputs
    return Tailored(3, slides, ("HAR_THREE_BEGIN;", *loops, end), flash, (general_cycles - cycles) * filters // 2)


def for_pooled_columns(groups: int, groups_apart: int, has_relu: bool) -> tuple[str, ...]:
    """The statements of a har_dot_pooled. It has no general twin in assembly, so there is no cost to weigh."""
    column_bytes, apart_bytes = 2 * _WORD_BYTES * groups, 2 * _WORD_BYTES * groups_apart
    copies = next(count for count in (4, 6, 2) if 2 * groups % count == 0)
    return (
        f"HAR_FOUR_BEGIN({column_bytes});",
        f"HAR_FOUR_LOOP({copies}, {apart_bytes});",
        f"HAR_FOUR_END({_scale(has_relu)}, {column_bytes});",
    )


def for_one_column(groups: int, filters: int, has_relu: bool) -> Tailored | None:
    """Tailor a har_dot1, which a dense layer spends its time in."""
    column_bytes = 2 * _WORD_BYTES * groups
    pair_bytes = column_bytes + 6 * _WORD_BYTES
    if filters % 4 or pair_bytes + _WORD_BYTES > _MOST_OFFSET:
        return None
    loops, flash, cycles = _looped([_Body(f"HAR_ONE_GROUP({pair_bytes})", groups, flash=68, cycles=19)])
    statements = f"HAR_ONE_BEGIN({pair_bytes});", *loops, f"HAR_ONE_END({_scale(has_relu)}, {column_bytes});"
    general_cycles = 23 * groups + 40
    return Tailored(1, False, statements, flash, (general_cycles - cycles) * filters // 4)
