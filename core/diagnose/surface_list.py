"""Lists the surfaces of a merged finding, with like ones together and the most visible first."""

from collections.abc import Hashable, Iterable, Iterator, Sequence

from ..results.findings import Severity, SurfacePair, Surfaces
from .analysis.connected import connected
from .analysis.diagnostic import Diagnostic, merge
from .analysis.frame_analysis import FrameAnalysis
from .analysis.materials import shared_material
from .formatting import count_pixels, join_words, name_stem

_MAX_EXAMPLES = 3
_MAX_NAMED_STEPS = 10


def like_surfaces(analysis: FrameAnalysis, members: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Merge the members whose victims have like names or one material. Errors come first."""

    def keys(member: Diagnostic) -> Iterator[Hashable]:
        yield member.is_error, member.victim
        draw = analysis.draw(member.victim)
        if (material := shared_material(draw)) is not None:
            yield member.is_error, "material", material
        # A name that both surfaces have, such as "glDrawElements", says nothing about either.
        if not analysis.is_draw(member.culprit) or name_stem(draw.name) != name_stem(
            analysis.draw(member.culprit).name
        ):
            yield member.is_error, "name", name_stem(draw.name)

    rows = map(merge, connected([member for member in members if analysis.is_draw(member.victim)], keys))
    return sorted(rows, key=lambda row: (not row.is_error, -row.weight, -len(row.pairs)))


def describe_surfaces(analysis: FrameAnalysis, row: Diagnostic, *, is_folded: bool) -> Surfaces:
    """`is_folded` says that they are a note under an error."""
    names = _names(analysis, (member.victim for member in row.members))
    against = _names(analysis, (member.culprit for member in row.members))
    visible = None if row.visible is None else len(row.visible)
    who = name_surfaces(names, against)
    return Surfaces(
        names=names,
        against=against,
        severity=Severity.ERROR if row.is_error else Severity.NOTE,
        pixels=len(row.pairs),
        visible=visible,
        summary=f"{who}: {count_pixels(len(row.pairs), visible)}{' (a note)' if is_folded else ''}",
        pairs=tuple(
            SurfacePair(member.cause, _names(analysis, sorted(member.steps)), len(member.pairs))
            for member in row.members
        ),
        is_folded=is_folded,
    )


def name_surfaces(names: Sequence[str], against: Sequence[str]) -> str:
    return " against ".join(map(_list_examples, filter(None, (names, against))))


def steps_to_name(analysis: FrameAnalysis, first: tuple[int, ...], rows: Sequence[Diagnostic]) -> tuple[int, ...]:
    """`first`, and then one step for each other kind of name, so that the finding has the words that one looks for."""
    members = [member for row in rows for member in row.members]
    by_stem = {name_stem(analysis.scene.steps[number].name): -1 for number in first}
    for number in filter(analysis.is_draw, [*(it.victim for it in members), *(it.culprit for it in members)]):
        by_stem.setdefault(name_stem(analysis.draw(number).name), number)
    return (*first, *(number for number in by_stem.values() if number >= 0))[:_MAX_NAMED_STEPS]


def _names(analysis: FrameAnalysis, numbers: Iterable[int]) -> tuple[str, ...]:
    return tuple(analysis.draw(number).name for number in dict.fromkeys(numbers) if analysis.is_draw(number))


def _list_examples(names: Sequence[str]) -> str:
    """Return '"avenue 5", "street 2" and 23 more': one name of each kind."""
    by_stem: dict[str, str] = {}
    for name in names:
        by_stem.setdefault(name_stem(name), name)
    examples = [f'"{name}"' for name in by_stem.values()][:_MAX_EXAMPLES]
    if more := len(names) - len(examples):
        examples.append(f"{more:,} more")
    return join_words(examples)
