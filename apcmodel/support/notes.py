"""Notes: what was assumed, derived, pooled or left out, and how much it matters."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Literal, Self


class Note(str):
    """A sentence for the user. It has a `code` where some code acts on it."""

    severity: ClassVar[Literal["note", "caution"]] = "note"
    code: str = ""

    def __new__(cls, text: str, code: str = "") -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __deepcopy__(self, memo: object) -> Self:
        # pandas copies a frame's notes in every operation.
        return self


class Caution(Note):
    """A note on a doubt that could change the main number, which makes it a finding too."""

    severity = "caution"


def code_of(note: str) -> str:
    """A note's code, which is empty for plain text."""
    return note.code if isinstance(note, Note) else ""


def has_code(notes: Iterable[str], code: str) -> bool:
    """Whether any of the notes has this code."""
    return code in map(code_of, notes)


def prefixed(prefix: str, note: str) -> Note:
    """A note behind some words, with the same severity and code."""
    return (Caution if isinstance(note, Caution) else Note)(prefix + note, code_of(note))


def merge_notes(*groups: Iterable[str]) -> tuple[Note, ...]:
    """Each note once, in the order in which they came. Plain text becomes a `Note`."""
    notes = dict.fromkeys(note for group in groups for note in group)
    return tuple(note if isinstance(note, Note) else Note(note) for note in notes)


def gather_notes(named: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """The notes of several named series, each once, and named unless it holds for all."""
    holders: dict[str, list[str]] = {}
    for name, notes in named:
        for note in merge_notes(notes):
            holders.setdefault(note, []).append(name)
    return [
        note if len(names) == len(named) else prefixed(f"{'; '.join(names)}: ", note)
        for note, names in holders.items()
    ]
