"""The words of the residents' page, in English and Dutch."""

_BOTH = {
    "free": ("Nothing is restricted now", "Er is nu niets beperkt"),
    "saving": ("We are saving energy now", "We besparen nu energie"),
    "no_decision": (
        "There is no plan for this hour, so nothing is restricted.",
        "Er is geen plan voor dit uur, dus er is niets beperkt.",
    ),
    "no_storage": (
        "Hofje cannot keep its records now, so nothing is restricted.",
        "Hofje kan nu niets vastleggen, dus er is niets beperkt.",
    ),
    "overridden": ("The operator has set this by hand.", "De beheerder heeft dit zelf ingesteld."),
    "override_capped": (
        "The operator asked for more, but the promise does not allow it.",
        "De beheerder vroeg meer, maar de belofte laat dat niet toe.",
    ),
    "note_solver": ("The planner gave no plan.", "De planner gaf geen plan."),
    "note_model": (
        "No forecaster is trained yet, so this plan goes by the season.",
        "Er is nog geen model getraind, dus dit plan gaat uit van het seizoen.",
    ),
    "note_season": (
        "There is no weather forecast, so this plan goes by the season.",
        "Er is geen weerbericht, dus dit plan gaat uit van het seizoen.",
    ),
    "note_weather": ("No recent weather forecast has come.", "Er is geen recent weerbericht."),
    "note_prices": ("The prices are estimates.", "De prijzen zijn geschat."),
    "note_soc": ("The battery's charge is an estimate.", "De lading van de batterij is geschat."),
    "note_meters": (
        "The meters have said nothing of our use for two hours or more. This plan is a guess.",
        "De meters melden ons verbruik al twee uur of langer niet. Dit plan is een schatting.",
    ),
    "on_trial": (
        "Hofje is on trial, and switches nothing. This page shows what it would do.",
        "Hofje draait op proef en schakelt niets. Deze pagina laat zien wat het zou doen.",
    ),
    "no_broker": (
        "Hofje cannot reach the devices now, so they go their own way. This page shows its plan.",
        "Hofje bereikt de apparaten nu niet, dus die gaan hun eigen gang. Hier staat het plan.",
    ),
    "would_restrict": ("Hofje would ask for this now:", "Hofje zou nu dit vragen:"),
    "offline": (
        "Hofje does not answer, so this page is out of date. It will try again by itself.",
        "Hofje antwoordt niet, dus deze pagina is verouderd. Ze probeert het vanzelf opnieuw.",
    ),
    "close": ("Close", "Sluiten"),
    "decimal": (".", ","),
    "months": (
        "January February March April May June July August September October November December",
        "januari februari maart april mei juni juli augustus september oktober november december",
    ),
    "weather_credit": ("Weather data by Open-Meteo.com", "Weergegevens van Open-Meteo.com"),
    "battery": ("Battery", "Batterij"),
    "decided": ("Decided for the hour from {}", "Besloten voor het uur vanaf {}"),
    "until": ("Restrictions are expected until {}.", "We verwachten beperkingen tot {}."),
    "until_again": (
        "Restrictions are expected until {}, and again later.",
        "We verwachten beperkingen tot {}, en later opnieuw.",
    ),
    "no_end": (
        "No end to them is planned in the coming days.",
        "De komende dagen is er geen einde aan gepland.",
    ),
    "easing": (
        "The restrictions ease by a step now, but more restricted hours are expected.",
        "De beperkingen gaan nu een stap omlaag, maar we verwachten nog meer beperkte uren.",
    ),
    "islanded": ("On our own power", "Op eigen stroom"),
    "import": ("Taking from the grid", "Stroom van het net"),
    "export": ("Giving to the grid", "Stroom naar het net"),
    "week": ("The week ahead", "De komende week"),
    "week_free": ("No restrictions are expected.", "We verwachten geen beperkingen."),
    "week_one_hour": (
        "Only one restricted hour is expected. The plan changes with the weather.",
        "We verwachten maar één uur beperking. Het plan verandert met het weer.",
    ),
    "week_saving": (
        "About {} restricted hours are expected. The plan changes with the weather.",
        "We verwachten ongeveer {} uur beperking. Het plan verandert met het weer.",
    ),
    "later_charging": (
        "Charging in the cheap hours of later days is not shown yet.",
        "Laden in de goedkope uren van latere dagen staat er nog niet in.",
    ),
    "restricted": ("restricted", "beperkt"),
    "charge": ("battery", "batterij"),
    "washing": ("Good hours for the washing", "Goede uren voor de was"),
    "no_washing": (
        "Little energy is spare in the next three days.",
        "De komende drie dagen is er weinig energie over.",
    ),
    "cheap": ("Cheap hours", "Goedkope uren"),
    "cheap_span": ("{}, at about {} a kWh", "{}, voor ongeveer {} per kWh"),
    "dear_span": ("Dearest is {}, at about {}.", "Het duurst is {}, voor ongeveer {}."),
    "promise": ("The promise", "De belofte"),
    "promise_used": (
        "{} of at most {} restricted hours are used, in the year until {}.",
        "{} van hoogstens {} beperkte uren zijn gebruikt, in het jaar tot {}.",
    ),
    "promise_trial": (
        "On trial, {} hours would have been restricted. Those do not count.",
        "Op proef zouden {} uren beperkt zijn geweest. Die tellen niet mee.",
    ),
    "car_gone": ("This link does not work any more", "Deze link werkt niet meer"),
    "car_ask_anew": ("Ask the operator for a new one.", "Vraag de beheerder om een nieuwe."),
    "car_none": ("No charge is asked for", "Er is geen laadbeurt gevraagd"),
    "car_planning": ("Your request is being planned", "Je verzoek wordt ingepland"),
    "car_met": ("Your car will be charged in time", "Je auto is op tijd geladen"),
    "car_short": ("Your car cannot be charged in time", "Je auto is niet op tijd geladen"),
    "car_unknown": (
        "Hofje cannot promise your charge now",
        "Hofje kan je laadbeurt nu niet beloven",
    ),
    "car_asked": ("You asked for {} kWh by {}.", "Je vroeg {} kWh voor {}."),
    "car_lacks": (
        "It will lack about {} kWh, because the charger or the grid connection cannot give more "
        "in that time. A later time may help.",
        "Er ontbreekt dan ongeveer {} kWh, omdat de lader of de netaansluiting in die tijd niet "
        "meer kan geven. Een later tijdstip kan helpen.",
    ),
    "car_charges": ("In this hour it charges at {} kW.", "Dit uur laadt hij met {} kW."),
    "car_waits": ("In this hour it waits for a better one.", "Dit uur wacht hij op een beter uur."),
    "car_done": ("It has had all of that.", "Dat heeft hij allemaal gehad."),
    "car_not_steered": (
        "Hofje does not steer the chargers now, so yours goes its own way.",
        "Hofje stuurt de laders nu niet aan, dus die van jou gaat zijn eigen gang.",
    ),
    "car_ask": ("Ask for a charge", "Vraag een laadbeurt"),
    "car_plug_in": (
        "Plug in first. A new request replaces the last one.",
        "Steek eerst de stekker erin. Een nieuw verzoek vervangt het vorige.",
    ),
    "car_kwh": (
        "How many kWh more? 10 kWh is about 55 km.",
        "Hoeveel kWh erbij? 10 kWh is ongeveer 55 km.",
    ),
    "car_by": ("Ready by", "Klaar op"),
    "car_withdraw": ("Withdraw the request", "Trek het verzoek in"),
    "demo": ("A demonstration, on generated data.", "Een demonstratie, met gegenereerde gegevens."),
    "operator": ("For the operator", "Voor de beheerder"),
    "boilers turned down": ("boilers turned down", "boilers lager"),
    "lights dimmed": ("lights dimmed", "lampen gedimd"),
    "no washing machines": ("no washing machines", "geen wasmachines"),
    "cookers limited": ("cookers limited", "kookplaten beperkt"),
}
TEXTS = {
    language: {key: both[i] for key, both in _BOTH.items()}
    for i, language in enumerate(("en", "nl"))
}
_DUTCH_CREDITS = {
    "Day-ahead prices of bidding zone": "Day-aheadprijzen van biedzone",
    " by Energy-Charts": " via Energy-Charts",
    "The day-ahead prices are generated": "De day-aheadprijzen zijn gegenereerd",
}


def translated_credit(credit: str, language: str) -> str:
    """Hofje's own words in the prices' credit. A licence stays as its source wrote it."""
    for english, dutch in _DUTCH_CREDITS.items() if language == "nl" else ():
        credit = credit.replace(english, dutch)
    return credit
