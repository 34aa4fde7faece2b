"""The words of a plan's reason, in English and Dutch."""

from typing import Literal

Language = Literal["en", "nl"]
LANGUAGES: tuple[Language, ...] = ("en", "nl")

WEEKDAYS = {
    "en": ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"),
    "nl": ("maandag", "dinsdag", "woensdag", "donderdag", "vrijdag", "zaterdag", "zondag"),
}
PHRASES = {
    "time limit": (
        "The planner ran out of time; this is the best plan it found.",
        "De planner kwam tijd tekort; dit is het beste plan dat hij vond.",
    ),
    "last plan": (
        "The planner failed, so the last plan still holds.",
        "De planner werkte niet, dus het vorige plan geldt nog.",
    ),
    "fallback rule": (
        "The planner failed, so the simple rule decides.",
        "De planner werkte niet, dus de eenvoudige regel beslist.",
    ),
    "grid down": (
        "The grid is down, so the site runs on its battery.",
        "Het net is uitgevallen, dus we draaien op de batterij.",
    ),
    "ending": (
        "The restrictions are ending, one step an hour.",
        "De beperkingen lopen af, elk uur een stap.",
    ),
    "below limit": (
        "The battery is at {charge:.0f} %, below the rule's limit for this time of day.",
        "De batterij staat op {charge:.0f} %, onder de grens voor deze tijd van de dag.",
    ),
    "covered": (
        "Sun, wind and the battery should cover the days ahead.",
        "Zon, wind en batterij zijn naar verwachting genoeg voor de komende dagen.",
    ),
    "save to sell": (
        "The battery should last, but what we save now can be sold at a price of up to {price}.",
        "De batterij houdt het wel, maar wat we besparen verkopen we voor een prijs tot {price}.",
    ),
    "save the price": (
        "What we save now need not be bought at a price of {price} {moment}.",
        "Wat we nu besparen hoeven we {moment} niet te kopen voor een prijs van {price}.",
    ),
    "save the peak": (
        "We save now to keep down this month's peak from the grid, which is charged for.",
        "We besparen nu om de piek van het net deze maand laag te houden, want die kost geld.",
    ),
    "save the connection": (
        "We save now, because the grid connection may not carry all that is needed.",
        "We besparen nu, omdat de netaansluiting misschien niet alles aankan.",
    ),
    "keep for the peak": (
        "We keep a reserve in the battery, to hold down this month's peak from the grid.",
        "We houden een reserve in de batterij, om de piek van het net deze maand laag te houden.",
    ),
    "keep for the connection": (
        "We keep a reserve in the battery, in case the grid connection cannot carry it all.",
        "We houden een reserve in de batterij, voor als de netaansluiting niet alles aankan.",
    ),
    "per kWh": ("{price:.2f} {currency} a kWh", "{price:.2f} {currency} per kWh"),
    "save to be safe": (
        "The battery should last, but we save to be safe if the forecast is wrong.",
        "De batterij houdt het wel, maar we besparen voor als de verwachting tegenvalt.",
    ),
    "empty": (
        "{weather} {until}; the battery is empty.",
        "{weather} {until}; de batterij is leeg.",
    ),
    "runs out": (
        "{weather} {until}; the battery would run out {moment}.",
        "{weather} {until}; de batterij zou {moment} leeg zijn.",
    ),
    "runs out now": (
        "{weather} {until}; the battery would run out within the hour.",
        "{weather} {until}; de batterij zou binnen het uur leeg zijn.",
    ),
    "no battery": ("{weather} {until}.", "{weather} {until}."),
    "promise used": (
        "No restricted hours are left in this year's promise.",
        "De beperkte uren van dit jaar zijn op.",
    ),
    "not now": ("There is no restriction in this hour.", "Dit uur is er geen beperking."),
    "sell": (
        "At a price of {price}, selling now pays better than storing more.",
        "Bij een prijs van {price} loont nu verkopen meer dan opslaan.",
    ),
    "outage ahead": (
        "The grid goes down {moment}, so we keep the battery charged.",
        "Het net valt {moment} uit, dus we houden de batterij vol.",
    ),
    "buy": (
        "At a price of {price}, buying now costs less than later, so we spare the battery.",
        "Bij een prijs van {price} is nu kopen goedkoper dan later, dus we sparen de batterij.",
    ),
    "buy to charge": (
        "At a price of {price}, buying now costs less than later, so we charge the battery.",
        "Bij een prijs van {price} is nu kopen goedkoper dan later, dus we laden de batterij.",
    ),
    "cover the load": (
        "The battery covers our use in this hour, and goes down to about {charge:.0f} %.",
        "De batterij levert dit uur wat we gebruiken, en zakt naar ongeveer {charge:.0f} %.",
    ),
    "share the load": (
        "The battery helps the grid in this hour, and goes down to about {charge:.0f} %.",
        "De batterij springt dit uur bij naast het net, en zakt naar ongeveer {charge:.0f} %.",
    ),
    "own energy": (
        "Our own generation covers our use in this hour.",
        "Onze eigen opwek is dit uur genoeg voor wat we gebruiken.",
    ),
    "little": ("More use than generation", "Meer verbruik dan opwek"),
    "little sun": ("Little sun", "Weinig zon"),
    "little wind": ("Little wind", "Weinig wind"),
    "little sun wind": ("Little sun or wind", "Weinig zon en wind"),
    "days ahead": ("in the days ahead", "in de komende dagen"),
    "until": ("until {day}", "tot {day}"),
    "later today": ("later today", "later vandaag"),
    "today": ("today", "vandaag"),
    "tomorrow": ("tomorrow", "morgen"),
    "next": ("next {day}", "volgende week {day}"),
    "on": ("on {day}", "{day}"),
    "at": ("{day} at {time:%H:%M}", "{day} om {time:%H:%M}"),
}
