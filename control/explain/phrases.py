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
        "The battery should last, but what we save now can be sold.",
        "De batterij houdt het wel, maar wat we nu besparen kunnen we verkopen.",
    ),
    "save the peak": (
        "We save now to keep down this month's peak from the grid, which is charged for.",
        "We besparen nu om de piek van het net deze maand laag te houden, want die kost geld.",
    ),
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
    "promise used": (
        "No restricted hours are left in this year's promise.",
        "De beperkte uren van dit jaar zijn op.",
    ),
    "not now": ("There is no restriction in this hour.", "Dit uur is er geen beperking."),
    "sell": ("Selling now pays better than storing more.", "Nu verkopen loont meer dan opslaan."),
    "outage ahead": (
        "The grid goes down {moment}, so we keep the battery charged.",
        "Het net valt {moment} uit, dus we houden de batterij vol.",
    ),
    "buy": (
        "Buying now costs less than using the battery, so we keep it for later.",
        "Nu kopen is goedkoper dan de batterij gebruiken, dus die bewaren we voor later.",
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
