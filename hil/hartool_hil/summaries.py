"""A report as rows of figures, as JUnit XML and as Markdown."""

import re
from xml.etree import ElementTree

from hartool_hil.replay import Outcome
from hartool_hil.report import Report

ESTIMATES = "The board is emulated: instructions are exact; cycles and latency are estimates."


def amount(value: float | None, unit: str = "") -> str:
    if value is None:
        return "not measured"
    return (f"{value:,}" if isinstance(value, int) else f"{value:.3f}") + (f" {unit}" if unit else "")


def board_name(report: Report) -> str:
    return "virtual board" if report.hello and report.hello.virtual else "board"


def figure_rows(report: Report) -> list[tuple[str, str, str]]:
    """A figure's name, its value on the host, and on the board."""
    accuracy, latency, link = report.accuracy, report.latency_ms, report.link
    untimed = report.hello is not None and not (report.hello.counts_cycles or report.hello.counts_nanoseconds)
    optional = [
        ("  features", latency["features"] or None, "ms"),
        ("  model", latency["model"] if latency["features"] else None, "ms"),
        ("cycles", report.cycles["median"], ""),
        ("  worst push", report.worst_push_cycles, ""),
        ("instructions", report.instructions["median"], ""),
    ]
    return [
        ("accuracy", amount(accuracy["host"]), amount(accuracy["device"])),
        ("latency", amount(latency["host"], "ms"), "no cycle counter" if untimed else amount(latency["median"], "ms")),
        *((name, "", amount(value, unit)) for name, value, unit in optional if value is not None),
        ("flash", "", amount(report.flash_bytes, "B")),
        ("RAM", "", amount(report.ram_bytes, "B")),
        ("  peak stack", "", amount(report.stack_bytes, "B")),
        ("link retries, resets", "", f"{link.retries}, {link.resets}"),
    ]


def verdict(report: Report) -> str:
    word = "ERROR" if report.error else "PASS" if report.passed else "FAIL"
    return (
        f"{word}: {len(report.outcomes):,} windows, {len(report.mismatches):,} mismatches with {report.bundle.runner}."
    )


def describe_mismatch(outcome: Outcome) -> str:
    mismatch = outcome.mismatch
    assert mismatch is not None
    if mismatch.stage == "features":
        wrong = [(at, a, b) for at, (a, b) in enumerate(zip(mismatch.host, mismatch.device, strict=True)) if a != b]
        values = f"{len(wrong)} differ: " + "; ".join(f"[{at}] host {a}, board {b}" for at, a, b in wrong[:4])
    else:
        values = f"host {mismatch.host}, board {mismatch.device}"
    return f"Window {outcome.index} arrived intact, and first differs in its {mismatch.stage}: {values}."


def junit(report: Report) -> str:
    """Trouble with the link or the board is an error, and never a failure of the model."""

    def legal(text: object) -> str:
        return re.sub("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", " ", str(text))

    failed = [check for check in report.checks if not check.passed]
    counts = {
        "tests": len(report.checks) + bool(report.error),
        "failures": len(failed),
        "errors": int(bool(report.error)),
    }
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        suites, "testsuite", {"name": "hartool hil"} | {k: str(v) for k, v in counts.items()}
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, _, value in [("board", "", board_name(report)), *figure_rows(report)]:
        ElementTree.SubElement(properties, "property", name=name.strip(), value=value)
    group = legal(f"hartool.{report.bundle.name}.{report.bundle.target.name}")
    for check in report.checks:
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=check.name)
        if not check.passed:
            shown = report.mismatches[:5] if check.name == "agreement" else []
            ElementTree.SubElement(case, "failure", message=legal(check.detail)).text = "\n".join(
                map(describe_mismatch, shown)
            )
    if report.error:
        case = ElementTree.SubElement(suite, "testcase", classname=group, name="run")
        ElementTree.SubElement(case, "error", message=legal(report.error))
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=True) + "\n"


def markdown_text(text: object) -> str:
    """Any text, as itself."""
    return re.sub(r"([\\`*_\[\]<>|&!~#$])", r"\\\1", " ".join(str(text).split()))


def markdown_table(rows: list[tuple[str, ...]]) -> str:
    lines = [f"| {' | '.join(map(markdown_text, row))} |\n" for row in rows]
    return "".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])


def markdown(report: Report) -> str:
    checks = [(check.name, "passed" if check.passed else "FAILED", check.detail) for check in report.checks]
    estimated = report.hello is not None and report.hello.virtual and report.hello.counts_cycles
    parts = [
        f"## hartool hil on {markdown_text(report.bundle.target.name)}\n",
        f"**{markdown_text(verdict(report))}**\n",
        *([markdown_text(report.error) + "\n"] if report.error else []),
        markdown_table([("", "host", board_name(report)), *figure_rows(report)]),
        *[ESTIMATES + "\n"] * estimated,
        *([markdown_table([("check", "result", "detail"), *checks])] if checks else []),
        *(markdown_text(describe_mismatch(outcome)) + "\n" for outcome in report.mismatches[:3]),
    ]
    return "\n".join(parts)
