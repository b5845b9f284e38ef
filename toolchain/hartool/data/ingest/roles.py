"""Deciding which columns are the time, the label and the subject, and which are readings.

A name suggests a role, and the values must bear it out. Where the name says nothing, the values decide alone.
"""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hartool.data.description import Description
from hartool.data.formats.table import NotSamples, Table
from hartool.data.formats.units import SECONDS, plain_unit
from hartool.data.ingest.evidence import Evidence, switched_on
from hartool.data.ingest.names import MOTION_KINDS, SIGNAL_KINDS, Name, parse_name, shared_start, words_of
from hartool_targets.errors import InputError

SKIP = "-"  # in --columns and --channels
NONE = "none"  # as the name of the time, label or subject column
LEFT_OUT = "left out"
STEPS_BY_ONE = "it steps by one"
_LABEL_WORDS = {"label", "labels", "class", "activity", "act", "gesture", "exercise", "action", "target", "truth"}
_MOST_LABEL = 1000  # of one that is a number
_VAGUE_LABELS = re.compile(r"name|type|category")  # such a column is a label only if none is better
_GROUPING = re.compile(r"id|samples?(_?(no|number|id))?|(device|sensor|position|placement)(_?(id|name))?")


@dataclass(eq=False)
class Column:
    """A column while its role is being decided. The role is that of its `name`."""

    index: int
    heading: str  # empty if it has none
    name: Name
    evidence: Evidence
    reason: str = "its name"
    is_stated: bool = False  # whether the user gave its role
    plain: Name | None = None  # what its name alone made of it, if it has since been found to be another channel

    @property
    def role(self) -> str:
        return self.name.role

    @property
    def is_unknown(self) -> bool:
        """Whether its name says nothing of what it is."""
        name = self.name
        return self.role == "channel" and name.kind not in (*SIGNAL_KINDS, "gravity") and not name.axis

    def take_for(self, role: str, reason: str) -> None:
        self.name, self.reason = dataclasses.replace(self.name, role=role), reason


@dataclass
class Casting:
    """The columns of a table, and the doubts that the user should hear of."""

    columns: list[Column]
    questions: list[str] = field(default_factory=list)

    def having(self, role: str) -> list[Column]:
        return [column for column in self.columns if column.role == role]


def cast(
    table: Table, headings: Sequence[str], hint: str | None, description: Description, is_labelled: bool
) -> Casting:
    """Give each column its role. `is_labelled` says that the labels come from elsewhere, so that none is looked for."""
    casting = Casting([_named(table, index, headings, hint) for index in range(len(headings))])
    stated = {"time": description.time_column, "label": description.label_column, "subject": description.subject_column}
    for role, wanted in stated.items():
        if wanted:
            _obey(table, casting, role, wanted)
    for column in casting.columns:
        if not column.is_stated:
            _weigh(column, is_named_by_user=bool(description.columns), is_alone=len(casting.having("channel")) < 2)
    _check_readings(table, casting)
    if not description.time_column:
        _find_clock(casting, has_start=table.start_s is not None)
    _find_switches(casting, description.label_column)
    if not description.label_column:
        _choose_label(table, casting, is_labelled)
    for column in casting.having("subject")[1:]:
        column.take_for(LEFT_OUT, "another column is the subject")
    return casting


def _named(table: Table, index: int, headings: Sequence[str], hint: str | None) -> Column:
    heading, evidence = headings[index], Evidence(table, index)
    if role := table.set_aside.get(index):
        reason = "it says whose each row is" if role == "sensor" else "it comes after the three axes"
        return Column(index, table.names[index], Name(role), evidence, reason, is_stated=True)
    if heading == SKIP:
        return Column(index, table.names[index], Name(LEFT_OUT), evidence, "you said so", is_stated=True)
    if not heading.strip():
        return Column(index, "", Name("channel", kind=f"column{index + 1}"), evidence, "it holds numbers")
    unit = table.units[index] if index < len(table.units) else None
    for later in headings[index + 1 : index + 3]:  # a unit may be written once for three axes, as in x, y, z (g)
        if shared := re.fullmatch(rf"(?i){re.escape(heading.strip()[:-1])}z\s*[(\[](.+)[)\]]", later.strip()):
            unit = unit or (shared[1] if heading.strip()[-1] in "xyXY" else None)
    return Column(index, heading.strip(), parse_name(heading, unit or None, hint), evidence)


def _obey(table: Table, casting: Casting, role: str, wanted: str) -> None:
    """Give a role to the column that the user names, and take it from any other."""
    spelt = [(column.heading or table.heading(column.index)).lower() for column in casting.columns]
    if wanted.lower() not in (*spelt, NONE):
        listed = ", ".join(column.heading or table.heading(column.index) for column in casting.columns[:30])
        raise InputError(f'{table.path} has no column "{wanted}" for the {role}. It has {listed}.')
    chosen = spelt.index(wanted.lower()) if wanted.lower() in spelt else None
    for column in casting.columns:
        if column.index == chosen:
            column.take_for(role, "you said so")
            column.is_stated = True
        elif not column.is_stated and (column.role == role or (role == "time" and column.evidence.is_moments)):
            column.take_for(LEFT_OUT, f"it is not your --{role}-column")
            column.is_stated = True


def _weigh(column: Column, is_named_by_user: bool, is_alone: bool) -> None:
    """Hold the role that a column's name suggests against its own values."""
    evidence, role = column.evidence, column.role
    if evidence.is_empty and (role != "label" or not column.heading):
        column.take_for(LEFT_OUT, "it is empty")
    elif role != "time" and evidence.is_moments:
        column.take_for("time", "it holds dates or times")
    elif role in ("label", "subject", "recording") and evidence.is_restless and not is_named_by_user:
        column.take_for(LEFT_OUT, f"it changes from row to row, as no {role} does")
    elif (
        _GROUPING.fullmatch(column.name.kind)
        and evidence.distinct > 1
        and evidence.is_judged
        and evidence.has_long_runs
    ):
        column.take_for("recording", "it has long runs")
    elif role == "counter" or (
        column.is_unknown
        and column.name.kind.split("_")[-1] == "id"
        and not _LABEL_WORDS.intersection(words_of(column.heading))
    ):
        column.take_for(LEFT_OUT, STEPS_BY_ONE if evidence.is_counter else "its name is that of no reading")
    elif role == "channel" and evidence.is_words and not (column.name.kind in SIGNAL_KINDS and column.name.axis):
        column.take_for(LEFT_OUT, "it holds words")
    elif column.is_unknown and evidence.is_counter and (evidence.is_judged or column.index == 0) and not is_alone:
        column.take_for(LEFT_OUT, STEPS_BY_ONE)


def _check_readings(table: Table, casting: Casting) -> None:
    """Look for signs that the columns of readings have been misunderstood."""
    left_out = [column for column in casting.having(LEFT_OUT) if not column.is_stated]
    wordy = [column for column in left_out if column.evidence.is_words and column.evidence.is_restless]
    if len(wordy) >= 3 > len(casting.having("channel")):
        raise NotSamples(
            f"{table.path} has text, or lists, in columns such as {table.heading(wordy[-1].index)}. "
            "A cell must be one number."
        )
    kinds = {column.name.kind for column in casting.having("channel")}
    for column in left_out:
        if (
            column.name.axis
            and column.name.kind in MOTION_KINDS
            and column.name.kind in kinds
            and column.evidence.is_empty
        ):
            casting.questions.append(
                f"{column.heading} is empty, and other axes are not. "
                "If the names are out of step with the columns, pass --columns."
            )


def _find_clock(casting: Casting, has_start: bool) -> None:
    """Take a column whose name says nothing for the time, if it rises as a clock does."""
    columns = casting.columns
    if has_start or len(columns) < 2:
        return
    has_named_clock = any(column.evidence.rises or column.evidence.is_moments for column in casting.having("time"))
    for column in columns:
        evidence = column.evidence
        if not column.is_unknown or column.is_stated or not evidence.rises:
            continue
        is_at_an_end = column.index in (0, len(columns) - 1)
        if column.heading:
            is_clock = not has_named_clock and plain_unit(column.name.unit or "s") in SECONDS and evidence.is_judged
            is_clock = is_clock and (column.index == 0 or evidence.rises_evenly)
        else:
            is_clock = column.index == 0 or (evidence.is_judged and (is_at_an_end or not evidence.is_stepwise))
        if is_clock:
            column.take_for("time", "it rises steadily")


def _find_switches(casting: Casting, stated_label: str | None) -> None:
    """Find a label that is spread over columns of 0 and 1, one for each class. Those must never be inputs."""
    switches = list(filter(_could_be_class, casting.columns))
    named = [column for column in switches if _is_named_as_class(column.heading)]
    group = named if len(named) > 1 else [each for each in switches if each.evidence.has_long_runs]
    if len(group) < 2:
        return
    on = np.array([switched_on(each.evidence.cells) for each in group])
    is_one_hot = on.sum(axis=0).max() <= 1
    if group is not named and not (is_one_hot and on.any(axis=1).sum() > 1 and on.any(axis=0).mean() > 0.5):
        return
    has_label = stated_label or casting.having("label")
    for column in group:
        if has_label:
            column.take_for(LEFT_OUT, "it is one class of a label, which is no input")
        else:
            column.take_for("class", "it is 0 or 1, as one class of a label")
    if not has_label and not is_one_hot:
        casting.questions.append(
            f"several of the columns from {group[0].heading} to {group[-1].heading} are 1 at once, so those rows are "
            "unlabelled. Leave some out with --channels NAME=-."
        )


def _could_be_class(column: Column) -> bool:
    """Whether a column has a name, no other role, and nothing but 0 and 1."""
    is_free = not column.is_stated and column.role in ("channel", LEFT_OUT) and column.name.kind not in MOTION_KINDS
    return bool(column.heading and is_free and len(column.evidence.filled) and column.evidence.is_switch)


def _is_named_as_class(heading: str) -> bool:
    """Whether a heading is like label_sit, is_sit or y_sit."""
    words = words_of(heading)
    return words[:1] in (["is"], ["y"]) or not _LABEL_WORDS.isdisjoint(words)


def class_names(headings: Sequence[str]) -> list[str]:
    """The classes of one-hot columns: their names, without the label_ that they share."""
    shared = "".join(shared_start(headings))
    prefix = re.match(r"(?i)(.*[\W_]|labels?|class|activity)?", shared)
    return [heading[prefix.end() if prefix else 0 :] or heading for heading in headings]


def _choose_label(table: Table, casting: Casting, is_labelled: bool) -> None:
    """Choose one label among the columns that could be it, and ask if the choice is not plain."""
    if casting.having("class"):
        return
    named = casting.having("label")
    others = [column for column in casting.columns if column not in named and _could_be_label(column)]
    likely = [column for column in others if _LABEL_WORDS.intersection(words_of(column.heading))]
    unasked = [] if is_labelled else [column for column in others if _is_label_by_values(column, casting)]
    candidates = sorted(
        named or likely or unasked,
        key=lambda column: (
            column.evidence.is_empty,
            not named and not column.evidence.is_words,
            not named and column.evidence.distinct < 2,
        ),
    )
    if not candidates:
        for column in others:
            if not column.heading and column.evidence.distinct > 1:
                column.take_for(LEFT_OUT, "it has few values in long runs, as a label has")
        return
    chosen, *rest = candidates
    for column in (*rest, *likely):
        if column is not chosen:
            column.take_for(LEFT_OUT, "another column is the label")
    taken = chosen.heading or table.heading(chosen.index)
    rivals = [
        each.heading or table.heading(each.index)
        for each in rest
        if not each.evidence.is_empty and not _says_the_same(each, chosen)
    ]
    if not named:
        chosen.take_for("label", "it has few values in long runs")
    if rivals:
        casting.questions.append(
            f"{taken} is taken for the label, and not {' or '.join(rivals)}. If that is wrong, pass --label-column."
        )
    elif not named and not likely and (chosen.heading or not chosen.evidence.is_words):
        casting.questions.append(
            f"{taken} is taken for the label, by its values. If that is wrong, pass --label-column {NONE}."
        )


def _could_be_label(column: Column) -> bool:
    evidence = column.evidence
    is_free = column.is_unknown or column.reason == "it holds words" or column.name.kind == "y"
    if not is_free or column.is_stated or not evidence.is_codes or not evidence.is_stepwise:
        return False
    return evidence.is_words or evidence.numbers.max() < _MOST_LABEL


def _is_label_by_values(column: Column, casting: Casting) -> bool:
    """Whether a column that looks like a label is taken for one, though its name does not say so."""
    evidence = column.evidence
    if _VAGUE_LABELS.fullmatch(column.name.kind) or (evidence.is_words and not column.heading):
        return True
    if evidence.is_words or column.name.kind == "y":
        return evidence.distinct > 1 and evidence.is_judged
    is_last = all(each.evidence.is_empty for each in casting.columns[column.index + 1 :])
    if column.heading or not evidence.is_judged or not is_last:
        return False
    others = [each for each in casting.having("channel") if each is not column]
    is_only = evidence.distinct > 1 or not any(each.evidence.has_long_runs for each in others)
    return is_only and bool(others)


def _says_the_same(one: Column, other: Column) -> bool:
    """Whether two columns name the same classes in other words, as an activity's number and its name do."""
    first, second = one.evidence, other.evidence
    return first.distinct == second.distinct > 1 and first.runs == second.runs
