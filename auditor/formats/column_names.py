"""What a column's name says it holds: a coordinate, an assay, a weight, or something else that is no grade."""

import re
from itertools import chain
from unicodedata import normalize

LONGITUDE = r"lon|long|lng|longitud\w*|l(ä|ae)ngengrad|долгота|经度"
LATITUDE = r"lat|latitud\w*|breite\w*|широта|纬度"
_GRADE_UNIT = r"pp[mbt]|pct|pc|perc|percent|gpt|gt|opt|ozt"
# The parts of "g/t" and "wt %" are words of their own.
UNIT = re.compile(rf"{_GRADE_UNIT}|wt|wtpct|g|t|oz|mg|kg|ug|μg")


def words_of(name: str) -> list[str]:
    """The words of a name in lower case: "Au (g/t)" has au, g and t, and "TotalDepth" has total and depth."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", normalize("NFKC", name).replace("%", " pct "))
    return re.findall(r"[^\W_]+", parted.casefold())


def has_word(pattern: str, name: str) -> bool:
    """Whether some whole word of a name, or run of them, matches a regular expression."""
    return bool(re.search(rf"\b({pattern})\b", " ".join(words_of(name))))


def _starts_with(pattern: str, name: str) -> bool:
    return bool(re.match(rf"({pattern})\b", " ".join(words_of(name))))


# Coordinates

_PLACE = r"loc(al|ation)?|co ?ord(s|inat\w+|enad\w+)?|pos(ition)?|utm|mid|collar|point|cent(re|er|roid)?|world|wld"


def _axis(letter: str, words: str) -> str:
    """The pattern of an axis's names, such as X, XC, mid_x and Easting. It leaves out Y_ppm, which is yttrium."""
    return rf"(({_PLACE}) ?)?({letter}( ?({_PLACE}|m|km|ft|c|pt))?(?! ({_GRADE_UNIT})\b)|{words})"


_AXES = (
    _axis("x", rf"east\w*|este?|leste|ost|rechts\w*|восток|{LONGITUDE}|(\b|(?<=utm))e$"),
    _axis("y", rf"north\w*|norte|nord|hoch\w*|север|{LATITUDE}|(\b|(?<=utm))n$"),
    _axis("z", "z"),
)
_HEIGHT = r"elev\w*|rl|cota|depth|tvd\w*|alt|altitude|height|level"
_INDICES = ("i", "ix", "col", "column"), ("j", "iy", "row"), ("k", "iz", "layer")


def names_axis(name: str, axis: int) -> bool:
    """Whether a column is named like x (axis 0), y or z, or like an easting or a northing."""
    return _starts_with(_AXES[axis], name)


def names_height(name: str) -> bool:
    """Whether a column is named like an elevation or a depth, which may be z or may be what was measured."""
    return _starts_with(_HEIGHT, name)


def axis_named(name: str) -> int | None:
    """The axis, from 0, whose coordinate or index a column is named like."""
    for axis, indices in enumerate(_INDICES):
        if names_axis(name, axis) or name.casefold() in indices:
            return axis
    return 2 if names_height(name) else None


def names_coordinate(name: str) -> bool:
    """Whether a column is named like a coordinate, and not like an index such as IX."""
    return axis_named(name) is not None and name.casefold() not in chain(*_INDICES)


# Assays

# Symbols of assayed elements. Others would only be mistaken: SG is a density, AT a depth, and NO a number.
_SYMBOLS = (
    "ag|al|au|ba|bi|br|ca|cd|ce|cl|co|cr|cs|cu|dy|er|eu|fe|ga|gd|ge|hf|hg|ir|li|lu|mg|mn|mo|na|nb|nd|ni|pb|pd|pt|rb|rh|"
    "ru|sb|sc|se|si|sm|sn|sr|ta|tb|te|th|ti|tl|tm|yb|zn|zr"
)
_ALSO_WORDS = "as|be|in|la|re|b|c|f|k|n|p|s|u|v|w|y"  # symbols only where the name has nothing else but a unit
_OXIDE = re.compile(rf"({_SYMBOLS}|{_ALSO_WORDS})(\d ?o\d?|o\d)|(ba|be|ca|cu|fe|mg|mn|ni|pb|sr|zn)o")
_ELEMENTS = {
    "ag": "silver plata prata silber",
    "al": "aluminium aluminum",
    "as": "arsenic arsenico",
    "au": "gold oro ouro золото",
    "cd": "cadmium",
    "co": "cobalt cobalto",
    "cr": "chromium chrome",
    "cu": "copper cobre cuivre kupfer медь cut tcu cus",
    "fe": "iron hierro fierro ferro eisen fet tfe",
    "hg": "mercury",
    "li": "lithium litio",
    "mn": "manganese",
    "mo": "molybdenum moly molibdeno",
    "ni": "nickel niquel níquel",
    "p": "phosphorus",
    "pb": "lead plomo plomb blei",
    "pd": "palladium",
    "pt": "platinum",
    "s": "sulphur sulfur azufre",
    "sb": "antimony",
    "sn": "tin",
    "ti": "titanium",
    "u": "uranium",
    "v": "vanadium",
    "w": "tungsten",
    "zn": "zinc zink zinco",
}
_SYMBOL_OF = {name: symbol for symbol, names in _ELEMENTS.items() for name in names.split()}
_UNITS = {
    "%": "pct|perc|percent|wtpct",
    "ppm": "ppm|mg kg",
    "ppb": "ppb",
    "g/t": "g t|gpt|(?<=.)gt",
    "oz/t": "oz t|ozt",
}
_ASSAY_ENDING = re.compile(rf"(?<=.)({_GRADE_UNIT}|eq|tot|total|cap|cut|fa|icp|xrf|grade|\d+)$")


def element_named(name: str) -> str | None:
    """The symbol of the element, or the formula of the oxide, that a column is named for, in lower case."""
    words = words_of(name)
    words = words[:1] + [word for word in words[1:] if not UNIT.fullmatch(word)]
    for word in words:
        if word in ("cut", "mg") and word != words[0]:  # a top cut, or milligrams
            continue
        for stem in word, _ASSAY_ENDING.sub("", word):
            if stem in _SYMBOL_OF:
                return _SYMBOL_OF[stem]
            alone = len(words) == 1 and not word[-1].isdigit()
            if re.fullmatch(_SYMBOLS, stem) or _OXIDE.fullmatch(stem) or (alone and re.fullmatch(_ALSO_WORDS, stem)):
                return stem
    return None


def unit_named(name: str) -> str | None:
    """The unit that the name of an assay's column gives, as in Cu_pct, AUPPM or "Au (g/t)"."""
    element = element_named(name) or ""
    return next((unit for unit, words in _UNITS.items() if has_word(rf"({element})?({words})", name)), None)


# What is no grade

_HOLE = r"((drill|bore) ?hole|hole|well|d?dh|bh|sond\w+|pozo|furo|forage|bohrung|скважина|钻孔)( ?(id|name|n\w{0,5}))?$"
_IDENTIFIER = r"(?!\w*(acid|solid|liquid|fluid)\b)\w*id|ident\w*|index|ijk|hole\w*|well|sample\w*|no|nr|unnamed"
_DATE = r"date|year|fecha"
_DIRECTION = (
    r"az|\w*azi(m\w*)?|azm|\w*dip(dir\w*)?|brg|bearing|plunge|strike|rake|pitch|incl(ina\w*)?|angle|direction|"
    r"rumbo|manteo|buzamiento|mergulho|pendage"
)
_DEPTH = (
    r"\w*depth\w*|prof(und\w*|ondeur)?|teufe|tiefe|eoh|td|tvd\w*|\w*length|len|lng?th|interval|largo|desde|hasta|"
    r"^(\w+ |samp\w*|geol)?(from|to)( m| ft)?$|^(at|md)( m| ft)?$"
)
_POSITION = (
    rf"{LONGITUDE}|{LATITUDE}|eastings?|northings?|east|north|elev\w*|rl|utm\w*|position|coord\w*|collar\w*|"
    r"[xy]inc|[xyz](morig|size?|dim|len|min|max)|d[xyz]|n[xyz]|"
    r"(local|mine|grid|gps|map|wgs\w*|nad\w*|old|orig\w*) [xyz]$"
)
_WEIGHT = r"\w*weights?|wts?|wgts?|wght|\w+(wt|wgt)|peso|poids|gewicht"
_MASS = r"mass|masa|masse|kg$|tonnes|tons|tonnage|volume"
_DECLUSTERING = r"\w*decl(us\w*)?|desagrup\w*|dc ?(w|wts?|wgts?|weights?)|(cell|poly\w*|voronoi) ?(wts?|wgts?|weights?)"


def names_hole(name: str) -> bool:
    """Whether a column is named like the drill hole's identifier, such as BHID."""
    return _starts_with(_HOLE, name)


def names_identifier(name: str) -> bool:
    """Whether a column is named like the number or name of a sample, a hole or a block."""
    return _starts_with(_IDENTIFIER, name) and element_named(name) is None


def names_declustering(name: str) -> bool:
    """Whether a column's name says outright that it holds declustering weights."""
    return has_word(_DECLUSTERING, name)


def names_weight(name: str) -> bool:
    """Whether a column is named like a weight, of declustering or of a sample. "Fe wt %" is a grade."""
    return names_declustering(name) or (has_word(_WEIGHT, name) and not has_word(rf"{_GRADE_UNIT}|wtpct", name))


def names_mass(name: str) -> bool:
    """Whether a column is named like a mass, or like a weight that a balance gave."""
    if names_weight(name):
        return has_word(rf"{_MASS}|g|gr|grams?|lbs?|samp\w*|muestra|dry|wet|net|gross|rec\w*", name)
    return has_word(_MASS, name) and not has_word(rf"{_GRADE_UNIT}|mg|ug|μg|g t|per", name)


def names_no_grade(name: str) -> bool:
    """Whether a column is named like an identifier, a date, a direction, a depth, a position or a weight."""
    surveyed = has_word(f"{_DATE}|{_DIRECTION}|{_DEPTH}|{_POSITION}", name) or names_coordinate(name)
    return surveyed or names_identifier(name) or names_weight(name) or names_mass(name)


def names_density(name: str) -> bool:
    """Whether a column is named as the rock's density, and as nothing else, such as that of drilling."""
    density = (
        r"((dry|bulk|rock|in ?situ) ?)*(dens(ity|idad|idade)?|sg|s g|bd|dbd|specific gravity)( (t m3|g cm3|g cc))?"
    )
    return bool(re.fullmatch(density, " ".join(words_of(name))))


def names_rock_property(name: str) -> bool:
    """Whether a column is named like what is logged beside a grade: a density, a recovery or a code."""
    properties = r"dens\w*|sg|bd|rec(ov\w*)?|rqd|rock\w*|lith(o\w*)?|zone\w*|dom(ain)?\d*|class|code|flag|mask"
    return has_word(properties, name)
