"""From meters to members: whose each is and when, and an estimate for what is missing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hofje.control.economics.parameters import Member
from hofje.control.plant.period import Period
from hofje.control.types import Bools, Floats
from hofje.features.errors import InputError
from hofje.features.types import HOUR
from hofje.pipelines.bills.meters import MemberMeters, in_intervals
from hofje.pipelines.settings import Settings

_TOLERANCE, _TOLERANCE_KWH = 0.02, 0.5


@dataclass(frozen=True)
class Readings:
    """The members of a month. Arrays are by member, and then by interval."""

    members: list[Member]
    demand_kwh: Floats
    pv_kwh: Floats
    is_present: Bools
    estimated_kwh: Floats
    """By member: the part of its demand that stands in for missing readings."""


class Register:
    """Who is a member, and which meters and cars are theirs."""

    def __init__(self, settings: Settings, meters: MemberMeters, drivers: set[str]) -> None:
        """A roof or a driver that is nobody's is the community's."""
        self._meters = meters
        known = {"meters": set(meters.demand.columns), "pv": set(meters.pv.columns)}
        known["cars"] = drivers
        listed = []
        for i, member in enumerate(settings.bills.members):
            own = {
                kind: getattr(member, kind) or tuple({member.name} & known[kind]) for kind in known
            }
            for kind, names in own.items():
                if unknown := set(names) - known[kind]:
                    raise InputError(
                        f"Setting bills.members.{i}.{kind}: {meters.origin} has no {min(unknown)!r}"
                    )
            if not any(own.values()):
                raise InputError(f"Setting bills.members.{i}: {member.name!r} has no meter")
            listed.append(member.model_copy(update=own))
        taken = {kind: {name for one in listed for name in getattr(one, kind)} for kind in known}
        others = [name for name in meters.demand.columns if name not in taken["meters"]]
        if clash := set(others) & {member.name for member in listed}:
            raise InputError(
                f"Setting bills.members: list the meter {min(clash)!r} under its member"
            )
        self.members = listed + [
            Member.model_construct(name=name).model_copy(
                update={kind: tuple({name} & (known[kind] - taken[kind])) for kind in known}
            )
            for name in others
        ]

    def readings(
        self,
        period: Period,
        site_kwh: Floats,
        generation_kwh: Floats,
        charging_kwh: Mapping[str, Floats],
        slack_kwh: float = 0.0,
    ) -> Readings:
        """Those of the members who were there in a month.

        Args:
            period: the month, in the meter's intervals.
            site_kwh: the whole site's use, whose shape fills a member's gaps.
            generation_kwh: likewise, for a member's own PV.
            charging_kwh: by driver.
            slack_kwh: how much too low `site_kwh` may be in all.
        """
        month, day = f"{period.local[0]:%Y-%m}", period.local.tz_localize(None).normalize()
        stays = [_is_there(member, day) for member in self.members]
        if not any(stay.any() for stay in stays):
            raise InputError(f"Setting bills.members: nobody is a member in {month}")
        members = [one for one, stay in zip(self.members, stays, strict=True) if stay.any()]
        is_present, step = (
            np.array([stay for stay in stays if stay.any()]),
            HOUR / period.steps_per_hour,
        )
        demand, pv, estimated = np.zeros((3, *is_present.shape))
        for kind, total, table, shape in (
            ("meters", demand, self._meters.demand, site_kwh),
            ("pv", pv, self._meters.pv, generation_kwh),
        ):
            read = in_intervals(table, period.time, step)
            filled, place = _filled(read, shape, table), {name: i for i, name in enumerate(table)}
            for i, name in _claims(members, is_present, kind):
                total[i] += is_present[i] * filled[place[name]]
                if kind == "meters" and filled is not read:
                    estimated[i] += (
                        is_present[i] * np.isnan(read[place[name]]) * filled[place[name]]
                    )
        for i, name in _claims(members, is_present, "cars"):
            demand[i] += is_present[i] * charging_kwh[name]
        metered, most = demand.sum() - estimated.sum(), site_kwh.sum()
        if metered > (1 + _TOLERANCE) * most + _TOLERANCE_KWH + slack_kwh:
            raise InputError(
                f"{self._meters.origin}: in {month} the members' meters add up to "
                f"{metered:,.0f} kWh, but the whole site used {most:,.0f}. "
                "Is a meter counted twice, or in another unit?"
            )
        return Readings(members, demand, pv, is_present, estimated.sum(axis=1))


def _is_there(member: Member, day: pd.DatetimeIndex) -> Bools:
    there = np.ones(len(day), dtype=bool)
    if member.since:
        there &= day >= pd.Timestamp(member.since)
    if member.until:
        there &= day <= pd.Timestamp(member.until)
    return there


def _claims(members: list[Member], is_present: Bools, kind: str) -> Iterator[tuple[int, str]]:
    """Each member's place with each of its meters. A meter is one member's at a time."""
    holders: dict[str, list[int]] = {}
    for i, member in enumerate(members):
        for name in dict.fromkeys(getattr(member, kind)):
            for other in holders.setdefault(name, []):
                if (is_present[i] & is_present[other]).any():
                    raise InputError(
                        f"Setting bills.members: {name!r} belongs to {members[other].name!r} and "
                        f"to {member.name!r} on the same day; see their since and until"
                    )
            holders[name].append(i)
            yield i, name


def _filled(kwh: Floats, shape: Floats, history: pd.DataFrame) -> Floats:
    """A meter's gaps get the site's shape, at the share that it has where it is read.

    One that is hardly read in the month stands to the others as it does in all of its `history`.
    """
    if not (is_missing := np.isnan(kwh)).any():
        return kwh
    beside = ~is_missing @ shape
    is_known = beside > 0.02 * shape.sum()
    shares = np.nansum(kwh, axis=1) / beside.clip(1e-9)
    if not is_known.all():
        usual = shares[is_known].mean() if is_known.any() else 1 / len(kwh)
        others = history.loc[:, is_known] if is_known.any() else history
        shares[~is_known] = usual * _size_beside(history.loc[:, ~is_known], others.mean(axis=1))
    return np.where(is_missing, np.outer(shares, shape), kwh)


def _size_beside(meters: pd.DataFrame, usual_kwh: pd.Series) -> Floats:
    """Each meter's energy over the usual one, where both are read; 1 if that says nothing."""
    both = meters[usual_kwh > 0]
    sizes = both.sum() / (usual_kwh[both.index] @ both.notna().astype(float))
    return sizes.where(sizes > 0, 1.0).to_numpy(dtype=float)
