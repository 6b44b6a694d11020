"""Sets a long report's pieces on several cores, and each piece once for all the audiences that share it."""

import ctypes
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from esp_ops.reports.typesetting import engine
from esp_ops.reports.typesetting.engine import Message, Typeset
from esp_ops.reports.typesetting.pieces import Cut, Frame, piece_id
from esp_ops.workers import Worker, WorkerFailed, cores

if TYPE_CHECKING:
    from esp_ops.reports.typesetting.binding import Leaf

_WORTH_A_WORKER = 16
"""Pieces. Starting a worker takes about as long as setting six."""
_PIECES_PER_WORKER, _MOST_WORKERS = 100, 3
_WORTH_SHARING = 4
"""Pieces. Joining them takes about as long as setting two."""
_SMALLEST_BATCH, _LARGEST_BATCH = 15_000, 100_000
"""Characters of HTML; a room's list has about 4,000. A batch embeds its fonts, and is all in memory."""
_PATIENCE = 120
"""Seconds to wait for a worker's last batch, before doing it here."""

_Task = tuple[str, tuple[str, ...]]
_current: ContextVar["Shop | None"] = ContextVar("shop", default=None)


@contextmanager
def opened() -> Iterator["Shop"]:
    """The shop that is open already, or one whose workers and pages last until the block ends."""
    if shop := _current.get():
        yield shop
        return
    token = _current.set(shop := Shop())
    try:
        yield shop
    finally:
        _current.reset(token)
        shop.dismiss()


class Shop:
    def __init__(self) -> None:
        self.shares = False
        """Whether several audiences' copies are to be made."""
        self._workers: list[Worker] = []
        self._leaves: dict[tuple[Frame, str], list[Leaf]] = {}

    def expect(self, pieces: int) -> None:
        """Starts the workers that a report of about this length is worth, so that they are ready for it."""
        if pieces >= _WORTH_A_WORKER:
            wanted = min(1 + pieces // _PIECES_PER_WORKER, _MOST_WORKERS, cores() - 1)
            self._workers += [Worker(f"{engine.__name__}:warm_up") for _ in range(len(self._workers), wanted)]

    def dismiss(self) -> None:
        while self._workers:
            self._workers.pop().stop()

    def suits(self, pieces: int) -> bool:
        """Whether it is quicker than setting the report whole. The number of cores has no say in this."""
        return pieces >= (_WORTH_SHARING if self.shares else _WORTH_A_WORKER)

    def typeset(self, report: Cut) -> tuple[bytes, list[Message]]:
        """The PDF, and WeasyPrint's log of the pages that it was made from."""
        frame = report.frame
        new = [piece.html for piece in report.pieces if (frame, piece.html) not in self._leaves]
        self.expect(len(new))
        _return_free_memory()
        batches = list(_batches(list(dict.fromkeys(new))))
        done: dict[int, Typeset] = {}

        def likely_numbers() -> _Task:
            """For whoever is free first at the end. A piece that is still being set probably has one page."""
            known = (self._leaves.get((frame, piece.html)) for piece in report.pieces)
            pages = sum(len(leaves) if leaves else 1 for leaves in known)
            return frame.numbers(pages + sum(len(done[n].sheets) - len(batches[n]) for n in list(done)))

        self._set_all([*(partial(frame.around, batch) for batch in batches), likely_numbers], done)

        from esp_ops.reports.typesetting.binding import Gathering, bind

        for place, batch in enumerate(batches):
            self._keep(frame, batch, done[place])
        leaves = []
        for piece in report.pieces:
            first, *rest = self._leaves[frame, piece.html]
            if piece.day_bookmark:
                day = first.bookmarks[0]._replace(level=1, label=piece.day_bookmark)
                first = first._replace(bookmarks=(day, *first.bookmarks))
            leaves += [first, *rest]
        if len((numbers := done[len(batches)]).sheets) != len(leaves):
            numbers = engine.typeset(*frame.numbers(len(leaves)))
        used = dict.fromkeys(leaf.gathering for leaf in leaves)
        return bind(report.title, leaves, Gathering(numbers)), [line for g in used for line in g.typeset.log]

    def _keep(self, frame: Frame, batch: Sequence[str], result: Typeset) -> None:
        from esp_ops.reports.typesetting.binding import Gathering, Leaf

        gathering = Gathering(result)
        leaves = [Leaf(gathering, place, sheet.bookmarks) for place, sheet in enumerate(result.sheets)]
        for place, piece in reversed(list(enumerate(batch))):
            first = next(page for page, sheet in enumerate(result.sheets) if piece_id(place) in sheet.ids)
            leaves, self._leaves[frame, piece] = leaves[:first], leaves[first:]

    def _set_all(self, tasks: Sequence[Callable[[], _Task]], done: dict[int, Typeset]) -> None:
        """Whoever is free takes the next. What a worker fails at is done here."""
        waiting = deque(enumerate(tasks))

        def turns() -> Iterator[tuple[int, Callable[[], _Task]]]:
            with suppress(IndexError):
                while True:
                    yield waiting.popleft()

        def feed(worker: Worker) -> None:
            with suppress(WorkerFailed):
                for place, task in turns():
                    done[place] = worker.call(engine.typeset, *task())

        feeders = [threading.Thread(target=feed, args=[worker], daemon=True) for worker in self._workers]
        try:
            for feeder in feeders:
                feeder.start()
            for place, task in turns():
                done[place] = engine.typeset(*task())
            import_module("pypdf")  # It is needed next, and this process may have to wait.
            for feeder in feeders:
                feeder.join(_PATIENCE)
        finally:
            if any(feeder.is_alive() for feeder in feeders):
                self.dismiss()
        for place, task in enumerate(tasks):
            if place not in done:
                done[place] = engine.typeset(*task())


def _return_free_memory() -> None:
    """glibc keeps what planning has freed, though layout, which is all Python's objects, can't reuse it."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


def _batches(pieces: Sequence[str]) -> Iterator[list[str]]:
    """Ever smaller, so that all finish together. The pieces that are a batch by themselves come first."""
    yield from ([piece] for piece in sorted(pieces, key=len, reverse=True) if len(piece) >= _SMALLEST_BATCH)
    short = deque(piece for piece in pieces if len(piece) < _SMALLEST_BATCH)
    while short:
        room = min(max(sum(map(len, short)) / 4, _SMALLEST_BATCH), _LARGEST_BATCH)
        batch = []
        while short and room > 0:
            batch.append(short.popleft())
            room -= len(batch[-1])
        yield batch
