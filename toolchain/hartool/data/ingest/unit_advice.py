"""Proposing, from physics, the units that files do not state. None is applied unasked."""

import statistics
from collections.abc import Sequence

from hartool.data.formats.log import Log
from hartool.data.formats.units import QUANTITIES
from hartool.data.physics.gravity import find_gravity
from hartool.data.physics.units import COUNTS, acc_unit, gyro_unit, motion_pieces
from hartool.data.recording import Recording, all_channels, triads

_AS_THEY_ARE = ", so its values are used as they are."
_JUDGED_RECORDINGS, _JUDGED_ROWS = 400, 20_000
_OTHER_UNIT = 3  # times as large or as small, which no movement explains
_USUAL_COUNTS = {"acc": "1/4096 g", "gyro": "1/16.4 deg/s"}


def proposed_units(recordings: Sequence[Recording], rate_hz: float | None) -> dict[str, str | None]:
    """For each of acc and gyro that lacks a known unit, the one that physics points to, or None."""
    lacking = {
        channel.kind: channel.sensor
        for channel in all_channels(recordings)
        if channel.kind in ("acc", "gyro") and channel.unit not in (QUANTITIES[channel.kind].standard_unit, "count")
    }
    units = {}
    if "acc" in lacking:
        units["acc"] = acc_unit(recordings, lacking["acc"], rate_hz)
    if "gyro" in lacking:
        units["gyro"] = gyro_unit(motion_pieces(recordings, lacking["gyro"], rate_hz))
    return units


def is_about_units(warning: str) -> bool:
    """Whether a warning is one of `unit_warnings`."""
    return _AS_THEY_ARE in warning


def unit_warnings(recordings: Sequence[Recording], rate_hz: float | None) -> list[str]:
    """Warn of each kind of sensor whose unit is not known, with the --units that physics proposes."""
    warnings = []
    for kind, unit in proposed_units(recordings, rate_hz).items():
        standard = QUANTITIES[kind].standard_unit
        written = next(each.unit for each in all_channels(recordings) if each.kind == kind and each.unit != standard)
        problem = f"is in {written}, which is not known" if written else "has no unit"
        evidence = "the size of gravity" if kind == "acc" else "how gravity turns"
        advice = f'State it with --units, as {kind}={standard}, or for counts as "{kind}={_USUAL_COUNTS[kind]}".'
        if unit == COUNTS:
            advice = (
                f'By {evidence} it is in counts. Give their size from its data sheet, as --units "gyro=1/16.4 deg/s".'
            )
        elif unit:
            quote = '"' if " " in unit else ""
            advice = f"By {evidence} it is in {unit}. If so, pass --units {quote}{kind}={unit}{quote}."
        warnings.append(f"{kind} {problem}{_AS_THEY_ARE} {advice}")
    return warnings + _mixed_unit_warnings(recordings, rate_hz)


def _mixed_unit_warnings(recordings: Sequence[Recording], rate_hz: float | None) -> list[str]:
    """Name the files that state no unit, and in which gravity is of quite another size than in most."""
    sizes: dict[str, dict[str, float]] = {}  # by sensor, and by file
    for recording in recordings[:: len(recordings) // _JUDGED_RECORDINGS + 1]:
        for sensor, axes in triads(recording.channels, "acc").items():
            if recording.channels[axes[0]].unit is None:
                gravity = find_gravity(recording.values[:_JUDGED_ROWS], recording.rate_hz or rate_hz, axes)
                if gravity.is_present:
                    sizes.setdefault(sensor, {})[recording.path] = gravity.size
    log = Log()
    for by_file in sizes.values():
        usual = statistics.median_low(by_file.values())
        for path, size in by_file.items():
            if max(size / usual, usual / size) > _OTHER_UNIT:
                text = f"gravity reads about {float(f'{size:.1g}'):g}, and {usual:.3g} elsewhere, so their units differ"
                log.warn(path, f"{text}. Write each file's unit in its header, as acc_x (g).", "the units differ")
    return log.warnings()
