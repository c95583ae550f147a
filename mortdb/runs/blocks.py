"""Takes a run of many regions a few at a time, as one year of all their paths would fill memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from math import prod
from typing import TYPE_CHECKING, TypeVar

from mortdb.forecasting.settings import DEFAULT_DRAWS, ForecastSettings
from mortdb.models.protocol import FittedModel
from mortdb.notes import Note
from mortdb.parallel import in_threads
from mortdb.progress import Progress, no_progress

if TYPE_CHECKING:
    from mortdb.runs.timeline import Timeline

BLOCK_VALUES = 2_000_000  # draws times cells, in one year of a block

Result = TypeVar("Result")


def block_places(
    model: FittedModel,
    settings: ForecastSettings | None,
    populations: Collection[str] | None = None,
    in_every_block: Collection[str] = (),
) -> list[list[int]]:
    """The places of each block's populations. A model that cannot be divided is one block."""
    codes = model.cube.populations
    if not model.is_separable:
        return [list(range(len(codes)))]
    values = (settings.draws if settings else DEFAULT_DRAWS) * prod(model.cube.shape[1:4])
    size = max(BLOCK_VALUES // values, 1)
    shared = [place for place, code in enumerate(codes) if code in in_every_block]
    wanted = set(codes if populations is None else populations).difference(in_every_block)
    others = [place for place, code in enumerate(codes) if code in wanted]
    starts = range(0, max(len(others), 1), size)
    return [sorted(shared + others[first : first + size]) for first in starts]


def block_of(timeline: Timeline, places: Sequence[int]) -> Timeline:
    """The timeline of some populations of a separable run, with lists of notes of its own."""
    run = replace(timeline.run, fitted_model=timeline.run.fitted_model.part(places))
    return replace(timeline, run=run, notes=[], cautions=[])


def over_blocks(
    timeline: Timeline,
    work: Callable[[Timeline, Progress], Result],
    blocks: Sequence[Sequence[int]],
    progress: Progress = no_progress,
) -> list[Result]:
    """The result of `work` on each block. The blocks' notes are added to the timeline's."""
    if len(blocks[0]) == len(timeline.run.cube.populations):
        return [work(timeline, progress)]

    def of_block(places: Sequence[int]) -> tuple[Result, list[Note], list[Note]]:
        block = block_of(timeline, places)
        return work(block, no_progress), block.notes, block.cautions

    done = []
    for each in in_threads(of_block, blocks):
        done.append(each)
        progress("Simulating the regions' paths", len(done), len(blocks))
    results, notes, cautions = zip(*done, strict=True)
    timeline.notes.extend(folded(notes))
    timeline.cautions.extend(folded(cautions))
    return list(results)


def folded(by_block: Sequence[Sequence[Note]]) -> list[Note]:
    """Each kind of note as the first block to have it puts it. Other blocks' are only mentioned."""
    by_kind: dict[str, list[Note]] = {}
    has_more = set()
    for notes in by_block:
        for note in notes:
            first = by_kind.setdefault(note.kind, [x for x in notes if x.kind == note.kind])
            if note not in first:
                has_more.add(note.kind)
    for kind in has_more:
        by_kind[kind][-1] = by_kind[kind][-1].followed_by("The like holds for other regions.")
    return [note for notes in by_kind.values() for note in notes]
