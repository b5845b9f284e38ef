"""A report as rows of figures, as JUnit XML and as Markdown."""

import re
from xml.etree import ElementTree

from hartool_hil.cases import UNLABELLED
from hartool_hil.replay import Outcome
from hartool_hil.report import Report

ESTIMATES = "The board is emulated: instructions are exact; cycles and latency are estimates."
_WITH_WAIT_STATES = (
    "Latency and cycles on the chip count flash wait states and stalls. Baselines hold zero-wait cycles."
)
_WITHOUT_WAIT_STATES = "This firmware cannot tell flash wait states, so they are left out: a chip will be slower."
_FEATURES_SHOWN = 4  # of those that differ in one window
_MISMATCHES_IN_JUNIT = 5
_MISMATCHES_IN_MARKDOWN = 3
_ILLEGAL_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def amount(value: float | None, unit: str = "") -> str:
    """Format a figure with its unit, or say that it was not measured."""
    if value is None:
        return "not measured"
    number = f"{value:,}" if isinstance(value, int) else f"{value:.3f}"
    return f"{number} {unit}" if unit else number


def board_name(report: Report) -> str:
    return "virtual board" if report.hello and report.hello.virtual else "board"


def figure_rows(report: Report) -> list[tuple[str, str, str]]:
    """Lay a report's figures out as rows: a name, the value on the host, and the value on the board."""
    accuracy = report.accuracy
    whose = ", in export's build" if report.built_by == "user" else ""
    return [
        ("accuracy", amount(accuracy["host"]), amount(accuracy["device"])),
        *_steady_rows(report),
        *_timing_rows(report),
        *_load_rows(report),
        (f"flash{whose}", "", amount(report.flash_bytes, "B")),
        (f"RAM{whose}", "", amount(report.ram_bytes, "B")),
        ("  peak stack", "", amount(report.stack_bytes, "B")),
        ("link retries, resets", "", f"{report.link.retries}, {report.link.resets}"),
    ]


def _steady_rows(report: Report) -> list[tuple[str, str, str]]:
    """The row for the accuracy on windows of one class, if those are not all the labelled ones."""
    if all(outcome.steady or outcome.truth == UNLABELLED for outcome in report.outcomes):
        return []
    return [("  on steady windows", "", amount(report.steady["accuracy"]))]


def _timing_rows(report: Report) -> list[tuple[str, str, str]]:
    """The row for latency, and a row for each detail of it that the board measured."""
    latency = report.latency_ms
    untimed = report.hello is not None and not (report.hello.counts_cycles or report.hello.counts_nanoseconds)
    on_board = "no cycle counter" if untimed else amount(latency["median"], "ms")
    rows = [("latency", amount(latency["host"], "ms"), on_board)]
    if latency["features"]:
        rows.append(("  features", "", amount(latency["features"], "ms")))
        rows.append(("  model", "", amount(latency["model"], "ms")))
    counts = {"cycles": report.cycles["median"], "  slowest window": report.cycles["max"]}
    counts["  worst push"] = report.worst_push_cycles
    if report.hello and report.hello.virtual:
        counts = {
            "cycles on the chip": report.chip_cycles["median"],
            "  slowest window": report.chip_cycles["max"],
            "  worst push": report.worst_push_chip_cycles,
            "zero-wait cycles": report.cycles["median"],
            "  slowest window, zero-wait": report.cycles["max"],
            "  worst push, zero-wait": report.worst_push_cycles,
        }
    counts["instructions"] = report.instructions["median"]
    return rows + [(name, "", amount(count)) for name, count in counts.items() if count is not None]


def _load_rows(report: Report) -> list[tuple[str, str, str]]:
    loads = {"duty cycle": report.load}
    if report.bundle.load_at_rest:
        loads = {"duty cycle awake": report.load}
    if report.held:
        loads["duty cycle with these rests"] = report.streamed_load
    rows = []
    for name, load in loads.items():
        if load:
            rows.append((name, "", f"{load.duty_cycle * 100:.2g}%"))
        if load and load.average_ua is not None:
            rows.append((name.replace("duty cycle", "estimated current"), "", f"{load.average_ua:.3g} µA"))
    return rows


def notes(report: Report) -> list[str]:
    """Say, in sentences, which build a report's figures are of and how far they can be trusted."""
    if not report.outcomes:
        return []
    sentences = _whose_figures(report)
    if report.hello and report.hello.virtual and report.hello.counts_cycles:
        sentences += [ESTIMATES, _WITHOUT_WAIT_STATES if report.lacks_wait_states else _WITH_WAIT_STATES]
    if report.load and report.bundle.power:
        sentences.append(report.bundle.power.caveat())
    if report.held:
        sentences.append(f"The rest gate held {report.held:,} of these {len(report.outcomes):,} windows.")
    if report.held and report.worst_push_cycles:
        sentences.append("That lowers the median cost. The slowest window and the worst push are of the model awake.")
    if report.steady_only:
        sentences.append(
            "The accuracy covers only windows that are all of one class, as hartool 0.1.0 labelled them. "
            "--data scores every window."
        )
    if report.streamed and len(report.outcomes) < report.windows_at_hand:
        sentences.append(
            f"The accuracy is of {len(report.outcomes):,} of {report.windows_at_hand:,} windows, from a few "
            "recordings, and may be far from the model's own. --windows all streams them all."
        )
    bundle = report.bundle
    if bundle.tolerance:
        sentences.append(
            f"The code is not held to the very bits of {bundle.runner}: a score may differ by {bundle.tolerance} "
            "of its 32,768 steps."
        )
    if bundle.float_tolerance:
        sentences.append(
            f"A float may differ by {100 * bundle.float_tolerance:g}% of the largest output, as in the self-test."
        )
    return sentences


def _whose_figures(report: Report) -> list[str]:
    bundle, build = report.bundle, report.build
    if build and build.export:
        return [f"All figures are of export's build, which the board runs: {bundle.compiler}, {build.path} path."]
    if build:
        sentences = [f"Cycles, latency and peak stack are of your own build of the bundle's sources: {build}."]
    else:
        sentences = ["Cycles, latency and peak stack are of the board's firmware, whose build is not known."]
    if bundle.costs:
        path = f", {bundle.build.path} path" if bundle.build else ""
        sentences.append(f"Flash and RAM are of export's build: {bundle.compiler}{path}.")
    return sentences


def verdict(report: Report) -> str:
    """Sum a report up in a sentence that begins with PASS, FAIL or ERROR, and then say what was compared with what."""
    if not report.bundle.was_read:
        return "ERROR: nothing was replayed."
    if report.error:
        word = "ERROR"
    elif report.passed:
        word = "PASS"
    else:
        word = "FAIL"
    counts = f"{len(report.outcomes):,} windows, {len(report.mismatches):,} mismatches"
    return f"{word}: {counts} with {report.bundle.runner}. {report.compared or ''}".rstrip()


def describe_mismatch(outcome: Outcome) -> str:
    """Say at which stage a window first differs between the host and the board, and in which values."""
    mismatch = outcome.mismatch
    assert mismatch is not None
    if mismatch.stage == "features":
        pairs = enumerate(zip(mismatch.host, mismatch.device, strict=True))
        differing = [f"[{index}] host {host}, board {board}" for index, (host, board) in pairs if host != board]
        values = f"{len(differing)} differ: " + "; ".join(differing[:_FEATURES_SHOWN])
    else:
        values = f"host {mismatch.host}, board {mismatch.device}"
    return f"Window {outcome.index} arrived intact, and first differs in its {mismatch.stage}: {values}."


def junit(report: Report) -> str:
    """Write a report as JUnit XML, with a test case for each check and the figures as properties.

    Trouble with the link or the board is an error, and never a failure of the model.
    """
    errors = 1 if report.error else 0
    failures = sum(not check.passed for check in report.checks)
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        suites,
        "testsuite",
        name="hartool hil",
        tests=str(len(report.checks) + errors),
        failures=str(failures),
        errors=str(errors),
    )
    properties = ElementTree.SubElement(suite, "properties")
    ElementTree.SubElement(properties, "property", name="board", value=board_name(report))
    for name, _, on_board in figure_rows(report):
        ElementTree.SubElement(properties, "property", name=name.strip(), value=on_board)
    if report.hello and report.hello.virtual and report.hello.counts_cycles:
        # CI jobs chart this property by the name that it has on every board.
        ElementTree.SubElement(properties, "property", name="cycles", value=amount(report.cycles["median"]))
    for name, build in (("board's build", report.build), ("export's build", report.bundle.build)):
        ElementTree.SubElement(properties, "property", name=name, value=_xml_text(build or "not known"))
    _add_test_cases(suite, report)
    ElementTree.SubElement(suite, "system-out").text = _xml_text("\n".join([verdict(report), *notes(report)]))
    if report.warnings:
        ElementTree.SubElement(suite, "system-err").text = _xml_text("\n".join(report.warnings))
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=True) + "\n"


def _add_test_cases(suite: ElementTree.Element, report: Report) -> None:
    """Add a case for each check, and one more for the error if the run broke off."""
    classname = _xml_text(".".join(filter(None, ["hartool", report.bundle.name, report.bundle.target.name])))
    for check in report.checks:
        case = ElementTree.SubElement(suite, "testcase", classname=classname, name=check.name)
        if not check.passed:
            failure = ElementTree.SubElement(case, "failure", message=_xml_text(check.detail))
            if check.name == "agreement":
                failure.text = "\n".join(map(describe_mismatch, report.mismatches[:_MISMATCHES_IN_JUNIT]))
    if report.error:
        case = ElementTree.SubElement(suite, "testcase", classname=classname, name="run")
        ElementTree.SubElement(case, "error", message=_xml_text(report.error))


def _xml_text(text: object) -> str:
    """Blank the characters that XML cannot hold even when they are escaped."""
    return _ILLEGAL_IN_XML.sub(" ", str(text))


def markdown_text(text: object) -> str:
    """Escape any text, and put it on one line, so that Markdown shows it as itself."""
    return re.sub(r"([\\`*_\[\]<>|&!~#$])", r"\\\1", " ".join(str(text).split()))


def markdown_table(rows: list[tuple[str, ...]]) -> str:
    """Write a Markdown table whose headings are the first row."""
    headings, *body = (f"| {' | '.join(map(markdown_text, row))} |\n" for row in rows)
    rule = "|---" * len(rows[0]) + "|\n"
    return "".join([headings, rule, *body])


def markdown(report: Report) -> str:
    """Write a report as Markdown, for the summary of a CI job."""
    blocks = [
        f"## hartool hil on {markdown_text(report.bundle.target.name or 'no board')}\n",
        f"**{markdown_text(verdict(report))}**\n",
    ]
    if report.error:
        blocks.append(markdown_text(report.error) + "\n")
    blocks.append(markdown_table([("", "host", board_name(report)), *figure_rows(report)]))
    blocks += [markdown_text(note) + "\n" for note in notes(report)]
    blocks += [f"**Warning:** {markdown_text(warning)}\n" for warning in report.warnings]
    if report.checks:
        rows = [(check.name, "passed" if check.passed else "FAILED", check.detail) for check in report.checks]
        blocks.append(markdown_table([("check", "result", "detail"), *rows]))
    for outcome in report.mismatches[:_MISMATCHES_IN_MARKDOWN]:
        blocks.append(markdown_text(describe_mismatch(outcome)) + "\n")
    return "\n".join(blocks)
