"""Fitting the advice in a message to the options that its reader has, and has not used yet.

A message is a cause, followed by clauses of advice: "CAUSE; give --unit; or set ...".
"""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from hofje.features.errors import InputError
from hofje.features.readers.tables.hints import Hints

_WITHOUT = {
    "--column": "keep only the one to read, under a usual title with its unit",
    "--unit": "put the right unit in the column's title",
    "--timezone": "end each stamp in Z or its right offset, such as +01:00",
    "--kind": "`hofje add` can be told which",
    "--stamps": "call the column of stamps `start` or `end`",
    "--date-order": "write dates as 2025-01-31",
    "--decimal": "write numbers as 1234.5",
    "--gaps": "if that is a fault, mend those cells",
    "--force": "",
    "--as": "",
}
"""For each option, what to do to a file that is read where the option does not exist."""
_OPTION = re.compile(rf"(?<!\S)(?:{'|'.join(_WITHOUT)})\b")

ALL_OPTIONS = tuple(_WITHOUT)
"""Those of `hofje inspect` and `hofje add`."""
CLOCK_OPTIONS = ("--timezone", "--stamps", "--date-order", "--decimal")
"""Those of `hofje simulate`."""


@dataclass(frozen=True)
class Advice:
    """What a user can still try. By default nothing, as for a file that a setting names."""

    offered: Collection[str] = ()
    hints: Hints = field(default_factory=Hints)

    def fitted(self, message: str) -> str:
        """The message without advice to give what is given, or what cannot be given."""
        cause, *clauses = message.split("; ")
        kept = (self._clause(clause) for clause in clauses)
        return "; ".join([cause, *dict.fromkeys(filter(None, kept))])

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        """Fit the advice of any InputError that is raised inside."""
        try:
            yield
        except InputError as error:
            raise InputError(self.fitted(str(error))) from error

    def _clause(self, clause: str) -> str:
        options = _OPTION.findall(clause)
        # A second --column is no repeat: it names another column.
        given = [o for o in options if getattr(self.hints, o[2:].replace("-", "_"), None)]
        if not options or any(o in self.offered and o not in given for o in options):
            return clause
        return "" if given else _WITHOUT[options[0]]
