"""How far a long step has got, and how long is left."""

import multiprocessing
import sys
from time import monotonic
from typing import Self

from tqdm import tqdm

_BAR = "{desc}: {percentage:3.0f}%|{bar:24}| {n} of {total}, {remaining} left"
_LINE = "  {desc}: {n} of {total}, {remaining} left"
_BEFORE_A_BAR, _BETWEEN_LINES = 2.0, 30.0  # seconds


def _can_redraw() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


class Progress:
    """A bar in a terminal or a notebook, which goes when it is done; in a log, a line now and then.

    A quick step shows nothing, nor does one in a worker process, whose parent has the bar.
    """

    def __init__(self, label: str, total: int, shown: bool = True, done: int = 0) -> None:
        self._label, self._total, self._first = label, total, done
        self._shown = shown and multiprocessing.parent_process() is None
        self._began = self._last_line = monotonic()
        self._bar = tqdm(
            desc=label,
            total=total,
            initial=done,
            file=sys.stderr,
            bar_format=_BAR,
            delay=_BEFORE_A_BAR,
            mininterval=0.3,
            miniters=0,
            smoothing=0.05,
            leave=False,
            disable=not (self._shown and _can_redraw()),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def reach(self, done: int) -> None:
        done, now = min(done, self._total), monotonic()
        if not self._bar.disable:
            self._bar.update(done - self._bar.n)
        elif self._shown and done < self._total and now - self._last_line > _BETWEEN_LINES:
            self._last_line = now
            line = tqdm.format_meter(
                done,
                self._total,
                now - self._began,
                prefix=self._label,
                bar_format=_LINE,
                initial=self._first,
            )
            print(line, file=sys.stderr, flush=True)


def say(shown: bool, message: str) -> None:
    if shown:
        tqdm.write(message, file=sys.stderr)  # above any bar
        sys.stderr.flush()
