"""What a person sees in the terminal. Text from files and settings is never read as markup."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    Task,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_LONGEST_SILENCE_S = 20


def printable(text: str) -> str:
    """Text from a file, without the characters that would steer a terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def tell_doubts(origin: object, doubts: Sequence[str]) -> list[str]:
    """Print the doubts about a file that is used all the same, and return them as sentences."""
    sentences = [printable(f"Doubt about {origin}: {doubt}.") for doubt in doubts]
    for sentence in sentences:
        print(sentence, file=sys.stderr)
    return sentences


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A label on the left and figures on the right. No cell is ever cut short to fit."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for label, *figures in (headings, ["-" * width for width in widths], *rows):
        console.print("  ".join([label.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]))
    console.print()


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[..., None]]:
    """A progress bar. Yields Rich's `update` for it: pass `advance`, or `completed` and `total`.

    A log has no place for a bar, and gets a line for each further tenth instead.
    """
    text = TextColumn("{task.description}", markup=False)
    time = TimeRemainingColumn(elapsed_when_finished=True)
    columns = (text, BarColumn(), TaskProgressColumn(), time)
    bar = Progress(*columns, console=console, redirect_stderr=False, refresh_per_second=4)
    task = bar.add_task(label, total=total)
    with bar if console.is_terminal else _logged(bar.tasks[0]):
        yield lambda **change: bar.update(task, **change)


@contextmanager
def _logged(task: Task) -> Iterator[None]:
    """At most a line a second, and at least one in `_LONGEST_SILENCE_S`."""
    ended = threading.Event()

    def say() -> None:
        share = f"{task.percentage:.0f} %" if task.total else "running"
        console.print(f"{task.description.strip()}: {share} after {task.elapsed:.0f} s")

    def watch() -> None:
        tenth, silent_s = 0.0, 0
        while not ended.wait(1):
            silent_s += 1
            if not task.finished and (
                task.percentage // 10 > tenth or silent_s >= _LONGEST_SILENCE_S
            ):
                tenth, silent_s = task.percentage // 10, 0
                say()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
    if task.total:
        say()


@contextmanager
def without_library_noise() -> Iterator[None]:
    """Hold back standard error, where TensorFlow's C++ chatters, unless something fails."""
    sys.stderr.flush()
    original = os.dup(2)
    with tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        except Exception as error:
            held.seek(0)
            error.add_note(held.read().decode(errors="replace"))
            raise
        finally:
            sys.stderr.flush()
            os.dup2(original, 2)
            os.close(original)
