"""The words of a member's statement, in English and in Dutch."""

LANGUAGES = ("en", "nl")
_TEXTS = {
    "title": ("Energy statement", "Energieafrekening"),
    "pays": ("{name} pays {cost} for {kwh} kWh.", "{name} betaalt {cost} voor {kwh} kWh."),
    "receives": (
        "{name} receives {cost}, after {kwh} kWh of use.",
        "{name} ontvangt {cost}, na {kwh} kWh verbruik.",
    ),
    "less": (
        "On a connection of your own, that would be {alone}. You are {difference} better off.",
        "Met een eigen aansluiting zou dat {alone} zijn. Je bent {difference} beter af.",
    ),
    "more": (
        "On a connection of your own, that would be {alone}. You are {difference} worse off.",
        "Met een eigen aansluiting zou dat {alone} zijn. Je bent {difference} slechter af.",
    ),
    "own": (
        "Of your use, {pct} % came from the community's own sun and wind.",
        "Van je verbruik kwam {pct} % van de eigen zon en wind van de gemeenschap.",
    ),
    "estimated": (
        "Readings were missing, so {kwh} kWh of your use is estimated.",
        "Er ontbraken meterstanden, dus {kwh} kWh van je verbruik is geschat.",
    ),
    "parts": ("The cost in its parts", "De opbouw van de kosten"),
    "alone": ("What you would pay alone", "Wat je alleen zou betalen"),
    "common": ("Your part of common use and losses", "Je deel van algemeen verbruik en verliezen"),
    "equipment": ("Your part of the equipment", "Je deel van de installatie"),
    "gain": ("Your part of the community's result", "Je deel van het resultaat van de gemeenschap"),
    "energy": ("Energy, at the cost of the moment", "Energie, tegen de kosten van het moment"),
    "surplus": ("Your PV's surplus", "Het overschot van je zonnepanelen"),
    "peak": ("Your part in the peak", "Je aandeel in de piek"),
    "fee": ("Your part of the fixed fee", "Je deel van het vastrecht"),
    "invoice": (
        "Difference from the supplier's invoice",
        "Verschil met de factuur van de leverancier",
    ),
    "one_price": ("Energy, at one price for all", "Energie, tegen één prijs voor iedereen"),
    "total": ("Total", "Totaal"),
    "hours": (
        "When using less would have saved most",
        "Wanneer minder verbruik het meest had bespaard",
    ),
    "hours_about": (
        "Your use in these hours of the day added most to the community's bill.",
        "Je verbruik in deze uren van de dag kostte de gemeenschap het meest.",
    ),
    "months": ("By month", "Per maand"),
    "month": ("Month", "Maand"),
    "days": ("Days", "Dagen"),
    "cost": ("Cost", "Kosten"),
    "alone_short": ("Alone", "Alleen"),
    "to": ("to", "tot en met"),
    "study": (
        "This is a simulation, and no invoice.",
        "Dit is een simulatie, en geen factuur.",
    ),
    "generated": ("Some of its data is generated.", "Een deel van de gegevens is gegenereerd."),
    "measured": (
        "This rests on the community's grid meter and on your own meters.",
        "Dit berust op de netmeter van de gemeenschap en op je eigen meters.",
    ),
}
TEXTS = {
    language: {key: both[i] for key, both in _TEXTS.items()} for i, language in enumerate(LANGUAGES)
}
