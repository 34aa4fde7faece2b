"""Which series of a file to read. Only energy adds up; of anything else, one is chosen."""

import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

from hofje.features.errors import InputError
from hofje.features.readers.meters.channels.finding import Channel
from hofje.features.readers.meters.layouts import NOT_ELECTRIC, USUAL_WORDS, Layout, Role
from hofje.features.readers.meters.status import STATUS_COLUMN
from hofje.features.readers.tables.header import key_of

_PART_WORD = re.compile(
    r"(?<![a-z])(?:[tl]?\d+|normaal|laag|hoog|dal|piek|low|normal|high|"
    r"dag|nacht|day|night|jour|nuit|(?:off_?)?peak|ht|nt)(?![a-z])|\d+"
)
_LEVEL = re.compile(r"(?<![a-z])(?:soc|state_of_charge|pct|percent|temp|temperature)(?![a-z])")

Groups = dict[Role | None, list[Channel]]


def choose(
    channels: list[Channel],
    layout: Layout,
    names: Sequence[str],
    wanted: Role | None,
    origin: str,
    *,
    currency: str = "EUR",
    price_zone: str | None = None,
) -> Groups:
    """The channels to add up. A grid meter has two groups: `import` and `export`.

    Args:
        channels: all that the file has.
        layout: may know the columns of each role.
        names: those of `--column`, which go before all else.
        wanted: what the file is read for; `import` asks for a grid meter.
        origin: the file, for messages.
        currency: the site's, to choose among prices.
        price_zone: the site's bidding zone, likewise.
    """
    usable = [c for c in channels if not NOT_ELECTRIC.search(c.key)] or channels
    usable = [c for c in usable if not STATUS_COLUMN.search(c.key)] or usable
    named = _named(channels, names, origin)
    known = _by_layout(channels, layout)
    if wanted == "price" or all(c.role == "price" for c in named or usable):
        others = [c for c in usable if c.role is None]
        prices = [c for c in usable if c.role == "price"]
        prices += [c for c in others if price_zone and not c.unit and c.mentions(price_zone)]
        found = named or known.get("price") or prices or others or usable
        # Two names may describe one price, such as its zone and its currency.
        if all_named := [c for c in found if len(names) < 2 or all(map(c.mentions, names))]:
            found = _likeliest_prices(all_named, currency, price_zone)
        groups: Groups = {"price" if wanted == "price" else None: found}
    elif named:
        groups = _by_flow(named, known, wanted, origin)
    else:
        groups = _by_role(channels, usable, known, wanted, origin)
    for group in groups.values():
        if len(group) > 1 and (wanted == "price" or any(map(_is_level, group))):
            what = "prices" if wanted == "price" or group[0].role == "price" else "series"
            raise InputError(
                f"{origin}: has {len(group)} {what} for each time, and only energy adds up; "
                f"name one of them with --column{_listing(group)}"
            )
    return groups


def _likeliest_prices(prices: list[Channel], currency: str, zone: str | None) -> list[Channel]:
    """Those of the site's zone, in its currency, and of the main day-ahead auction.

    Germany and Austria have a second auction, which ENTSO-E lists as "Sequence 2".
    """
    preferences: list[Callable[[Channel], object]] = [
        lambda price: zone and price.mentions(zone),
        lambda price: price.currency == currency,
        lambda price: re.search(r"day_?ahead|spot", price.key),
        lambda price: price.mentions("Sequence 1"),
    ]
    for is_preferred in preferences:
        prices = list(filter(is_preferred, prices)) or prices
    return prices


def _is_level(channel: Channel) -> bool:
    """Whether it is a price, a temperature or a state of charge, of which a sum means nothing."""
    return channel.role == "price" or _LEVEL.search(channel.key) is not None


def _by_role(
    channels: list[Channel],
    usable: list[Channel],
    known: dict[Role, list[Channel]],
    wanted: Role | None,
    origin: str,
) -> Groups:
    """By the layout's columns, or else by the words in the titles."""
    if wanted == "import":
        meter = [c for c in usable if c.role in ("import", "export")]
        usable = meter if any(c.role == "import" for c in meter) else usable
        known = {r: group for r, group in known.items() if r != "demand" or "import" not in known}
        wanted = "demand"
    worded = _by_words(usable)
    several = wanted is None and sum(map(bool, worded.values())) > 1
    ask = "--as or with --column" if several else "--column"
    question = InputError(
        f"{origin}: has several series; say with {ask} which to read{_listing(channels)}"
    )
    groups = known or {role: _parts(group) for role, group in worded.items()}
    if not known and wanted in (None, "demand"):
        if worded["export"] and not (worded["import"] or (worded["demand"] and worded["pv"])):
            # Beside what a meter returns, its other energy is what it takes.
            others = [c for c in usable if c.role in (None, "demand")]
            others = [
                c for c in others if c.unit and c.unit.measures in ("energy", "power")
            ] or worded["demand"]
            groups |= {"import": _parts(others), "demand": []}
            if others and not groups["import"]:
                raise question
        elif worded["demand"] and worded["import"] and not (wanted and groups["demand"]):
            raise question
        if groups["import"] and not groups["demand"] and worded["export"] and not groups["export"]:
            raise question
    if wanted and groups.get(wanted):
        return {wanted: groups[wanted]}
    if groups.get("import") and wanted in (None, "demand"):
        return {role: groups[role] for role in ("import", "export") if groups.get(role)}
    if known and wanted is None:
        role = next(iter(known))
        return {role: known[role]}
    # Without a clue, only a file that leaves no choice is read.
    fitting = [c for c in usable if wanted is None or c.role in (None, wanted) or len(usable) == 1]
    measuring = [c for c in fitting if c.unit and c.unit.measures in ("energy", "power")]
    circuit = [c for c in usable if c.unit and c.unit.measures in ("voltage", "current")]
    if picked := _parts(measuring or fitting) or circuit * is_circuit(circuit):
        return {None: picked}
    raise question


def _by_flow(
    picked: list[Channel], known: dict[Role, list[Channel]], wanted: Role | None, origin: str
) -> Groups:
    """Named channels add up, but what a meter returns is never added to what it takes."""
    roles = known or _by_words(picked)
    returned = [c for c in picked if c in roles.get("export", ())]
    others = [c for c in picked if c not in returned]
    if not (returned and others):
        return {None: picked}
    if wanted not in ("pv", "wind"):
        return {"import": others, "export": returned}
    if any(c in roles.get("import", ()) for c in others):
        raise InputError(f"{origin}: import and export do not add up to {wanted}; name only one")
    return {None: picked}  # What is exported, and what is used at once.


def is_circuit(channels: Sequence[Channel]) -> bool:
    """Whether these are one voltage and one current, whose product is the power."""
    return sorted(c.unit.measures if c.unit else "" for c in channels) == ["current", "voltage"]


def _by_layout(channels: list[Channel], layout: Layout) -> dict[Role, list[Channel]]:
    groups = {
        role: channels[which]
        if isinstance(which, slice)
        else [c for c in channels if re.search(which, c.key)]
        for role, which in layout.columns.items()
    }
    return {role: group for role, group in groups.items() if group}


def _by_words(channels: list[Channel]) -> dict[Role, list[Channel]]:
    return {role: [c for c in channels if c.role == role] for role in USUAL_WORDS}


def _parts(channels: list[Channel]) -> list[Channel]:
    """The tariffs, phases or homes that make one whole, or that whole if it is there; else none."""
    if channels and channels[0].role and len({channel.role for channel in channels}) == 1:
        # Of one thing measured both ways, the energy is the more exact.
        channels = [c for c in channels if c.unit and c.unit.measures == "energy"] or channels
    if any("#" in key for channel in channels for _, key in channel.pieces) and len(channels) > 1:
        return []  # Two columns under one title.
    if len({channel.key for channel in channels}) < len(channels):
        return []  # Only a sign tells them apart, as in A+ and A-.
    stems = {key_of(_PART_WORD.sub("", c.key)) for c in channels}
    if len(channels) > 1 and (len(stems) > 1 or stems & {"column", ""}):
        return []
    whole = [channel for channel in channels if not _PART_WORD.search(channel.key)]
    return whole or channels


def _named(channels: list[Channel], names: Sequence[str], origin: str) -> list[Channel]:
    """Each name is a title or some of its words, a pattern with *, `first..last`, or a list."""

    def places(name: str) -> list[int]:
        if exact := [i for i, channel in enumerate(channels) if channel.title == name]:
            return exact
        keys = [channel.key for channel in channels]
        bare = [key_of(re.sub(r" ?[(\[].*", "", channel.title)) for channel in channels]
        columns = [channel.pieces[0][1] for channel in channels]
        for spellings in (keys, bare, columns if columns.count(key_of(name)) == 1 else []):
            if "*" not in name and key_of(name) in spellings:
                return [i for i, key in enumerate(spellings) if key == key_of(name)][:1]
        if "," in name:
            return [site for part in name.split(",") for site in places(part)]
        if ".." in name:
            first, last = sorted(places(end)[0] for end in name.split("..", 1))
            return list(range(first, last + 1))
        pattern = name.lower().strip().replace("[", "[[]")
        if found := [i for i, c in enumerate(channels) if fnmatchcase(c.title.lower(), pattern)]:
            return found
        if alike := [channel for channel in channels if channel.mentions(name)]:
            # Among prices, the site's zone and currency may still choose.
            if meant := alike if all(c.role == "price" for c in alike) else _parts(alike):
                return [channels.index(channel) for channel in meant]
            raise InputError(f"{origin}: {name!r} could be several series{_listing(alike)}")
        raise InputError(f"{origin}: has no column {name!r} with numbers{_listing(channels)}")

    return [channels[i] for i in dict.fromkeys(i for name in names for i in places(name))]


def _listing(channels: Sequence[Channel]) -> str:
    titles = [repr(channel.title[:60]) for channel in channels]
    more = f" and {len(titles) - 20} more" if len(titles) > 20 else ""
    return f"; it has {', '.join(titles[:20])}{more}"
