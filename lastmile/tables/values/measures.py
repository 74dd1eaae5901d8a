"""The units that people write in headers and cells."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """`size` is in minutes, kilometres, kilograms, litres or km/h."""

    name: str
    kind: str
    size: float = 1.0


_SPELLINGS = {
    Unit("seconds", "time", 1 / 60): "s sec secs second sek sekunden secondes secondi seg segundos",
    Unit("minutes", "time"): "min mins minute mn minuten minuti minutos",
    Unit("hours", "time", 60): "h hr hrs hour std stunden heures ore horas",
    Unit("hh:mm", "time"): "hhmm hh.mm h:mm h.mm hh:mm:ss uhr uhrzeit clock 24h",
    Unit("mm:ss", "time"): "m:ss min:sec",
    Unit("metres", "length", 0.001): "m metre meter meters mètres metri metros",
    Unit("km", "length"): "kms kilometres kilometers kilometer kilomètres chilometri kilómetros",
    Unit("miles", "length", 1.609344): "mi mile meilen miglia millas",
    Unit("feet", "length", 0.0003048): "ft",
    Unit("g", "mass", 0.001): "gr gram grams gramm grammes grammi gramos",
    Unit("kg", "mass"): "kgs kilo kilos kilogram kilograms kilogramm",
    Unit("t", "mass", 1000): "tonne tonnes tonnen tonnellate toneladas",
    Unit("lb", "mass", 0.45359237): "lbs pounds",
    Unit("cm3", "volume", 0.001): "ccm ml",
    Unit("litres", "volume"): "l ltr litre liter liters litri litros dm3",
    Unit("m3", "volume", 1000): "cbm m^3 mc",
    Unit("ft3", "volume", 28.316846592): "cuft",
    Unit("pieces", "pieces"): "pcs pc units parcels packages stk stück pakete colis pièces pz "
    "pezzi colli uds unidades",
    Unit("pallets", "pallets"): "pallet pal paletten palettes bancali palés",
    Unit("km/h", "speed"): "kmh kph kmph",
    Unit("m/s", "speed", 3.6): "",
    Unit("mph", "speed", 1.609344): "",
    Unit("degrees", "angle"): "° deg grad degrés gradi grados wgs84",
    Unit("€", "money"): "eur euro euros",
    Unit("$", "money"): "usd",
    Unit("£", "money"): "gbp",
    **{Unit(code, "money"): "" for code in ("chf", "pln", "czk", "sek", "¥")},
}
# Seconds come first, and keep "sek".
UNITS = {
    word: unit
    for unit, words in reversed(_SPELLINGS.items())
    for word in (unit.name, *words.split())
}
# What a column with each `unit` can be given in.
KINDS = {
    "minutes": ("time",),
    "km": ("length",),
    "metres": ("length",),
    "kg": ("mass",),
    "km/h": ("speed",),
    "volume": ("volume",),
    "load": ("mass", "volume", "pieces", "pallets"),
}


def unit_named(text: str) -> Unit | None:
    word = unicodedata.normalize("NFKC", text).casefold().strip(" ()[].")
    return UNITS.get(re.sub(r"^(in|en) ", "", word))


def split_unit(title: str) -> tuple[str, str]:
    """A title's name, and what it has in brackets or else a unit that it ends with."""
    title = unicodedata.normalize("NFKC", title).strip()
    if bracket := re.fullmatch(r"(.+?)[\s_]*[(\[]([^()\[\]]*)[)\]][\s*:]*", title, re.DOTALL):
        return bracket[1], bracket[2].strip()
    ending = re.fullmatch(r"(.+?)[\s_,/-]+(?:(?:in|en)[\s_])?([^\s_]+)", title, re.DOTALL)
    return (ending[1], ending[2]) if ending and unit_named(ending[2]) else (title, "")


def converted(value: float, unit: Unit, into: Unit) -> float:
    """Without the noise of the division, so that 600 seconds are 10 minutes."""
    return value if unit.size == into.size else float(f"{value * unit.size / into.size:.13g}")
