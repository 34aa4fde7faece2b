"""Columns that say whether a reading is valid."""

import re

import pandas as pd

from hofje.features.readers.tables import Table

STATUS_COLUMN = re.compile(
    r"(?:^|_)(?:[a-z]*status|statut|estado|stato|quality|[qk][uv]alit[äée]t?|kwaliteit|flag|valid|"
    r"validity|invalid|estimated|metodo_obtenci[oó]n)(?:_|#|$)"
)
_INVALID = (
    r".*(?:invalid|not.valid|ongeldig|ung[üu]e?ltig|inv[áa]lid|missing|ontbre|fehl|gest[öo]rt|"
    r"error|fault|fail|fout|no.data|unavailable|offline|manquant|mangl).*|bad|null"
)
_ESTIMATED = r".*(?:estim|substit|interpol|geschat|gesch[äa]e?tzt|ersatz|stimat|provis|vorl).*|e|l3"
_YES, _NO = r"true|yes|y|1(?:\.0)?|ja|waar|wahr", r"false|no|n|0(?:\.0)?|nee|nein|onwaar|falsch"
_ORDINARY = (
    r"|.*(?:valid|wahr|actual|real|measur|good|normal|sleep|standby|night|idle|wait).*|ok|off|"
    r"read|uitgelezen|målt|geen verbruik|no consumption"
)


def heed_status(
    table: Table, key: str, values: pd.Series
) -> tuple[pd.Series, list[str], list[str]]:
    """A column without the readings that its status calls invalid; repairs; and doubts."""
    if (column := _status_of(table, key)) is None:
        return values, [], []
    status = table.cells[column].str.lower()
    if re.search(r"(?:^|_)valid$", column):
        status = status.mask(status.str.fullmatch(_NO), "invalid")
    elif found := re.search(r"(?:^|_)(invalid|estimated)$", column):
        status = status.mask(status.str.fullmatch(_YES), found[1])
    invalid = status.str.fullmatch(_INVALID) & values.notna()
    estimated = status.str.fullmatch(_ESTIMATED) & values.notna()
    title, repairs, doubts = table.titles[column], [], []
    if invalid.any():
        repairs.append(f"{invalid.sum():,} readings are invalid by {title!r}, and count as gaps")
    if estimated.any():
        repairs.append(f"{estimated.sum():,} readings are the supplier's estimates, by {title!r}")
    unknown = ~(invalid | estimated | status.str.fullmatch(_ORDINARY)) & values.notna()
    all_zero = (values[unknown] == 0).groupby(table.cells[column][unknown]).all()
    if all_zero.any() and (values != 0).any():
        cause = f"every reading whose {title!r} is {str(all_zero.idxmax())[:30]!r} is zero"
        if table.hints.gaps:
            invalid |= table.cells[column].isin(all_zero.index[all_zero])
            repairs.append(f"{cause}, and counts as a gap")
        else:
            doubts.append(f"{cause}; if they are not measured, --gaps makes them gaps")
    return values.mask(invalid), repairs, doubts


def _status_of(table: Table, key: str) -> str | None:
    """The status that is named after a column, or the only one, or the next to its right."""
    keys = list(table.titles)
    found = [other for other in keys if other != key and STATUS_COLUMN.search(other)]

    def subject(other: str) -> str:
        return re.sub(r"#\d+", "", STATUS_COLUMN.sub("_", other + "_")).strip("_0123456789")

    def is_about(other: str, column: str) -> bool:
        return bool(subject(other)) and column not in found and subject(other) in column

    named = [other for other in found if is_about(other, key)]
    free = [other for other in found if not any(is_about(other, column) for column in keys)]
    fitting = named or free
    after = [other for other in fitting if keys.index(other) > keys.index(key)]
    return next(iter(after or fitting), None)
