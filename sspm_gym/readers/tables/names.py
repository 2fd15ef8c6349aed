"""The usual names of rows and columns, in English and some other languages, and tests of a name against them.

A vocabulary is a string of words in lower case, with spaces between them. Accents do not count, and `*` stands for
the rest of a compound word.
"""

import re
from collections.abc import Callable, Collection, Sequence
from functools import cache, lru_cache
from itertools import takewhile
from unicodedata import normalize

from sspm_gym.readers.tables.cells import key

# These end the name of a cost, whatever stands in front. The rest of COST need not, as in "Oil price".
OUTLAY = """cost costs capex opex outlay outlays spend expense expenses expenditure fee fees rent *kosten miete coût
    costo coste custo kostnad koszt стоимость 費用 成本"""
COST = f"""{OUTLAY} price preis prix precio prezzo investment invest invested budget funding capital investition
    investissement inversión investering"""
LIKELIHOOD = """probab* prob proba pr p weight weights weighting likelihood odds chance frequency freq
    *wahrscheinlichkeit gewicht gewichtung poids peso kans sannolikhet вероятность 確率 概率"""
WORKING = "success reliability availability uptime"
SUCCESS = f"chance probability prob p pos likelihood {WORKING}"
FAILURE = """fail* pfail outage* down downtime offline unavailab* unreliab* unsuccess* dropout drop risk fault faulty
    breakdown broken malfunction* defect* error loss lost miss decline* refus* reject* cancel* attrition churn
    closure theft damage* default noshow nonresponse absence
    ausfall* *fehler* panne échec défaillance fallo falla falha guasto uitval*"""
NEGATION = "no non not never"
DEMAND = """demand demands weight pop popn popul* popest* totpop poptot* people persons resident* inhab* households
    homes dwellings families customers clients users patients pupils students children visitors visits orders calls
    trips passengers headcount footfall subscribers need sales volume quantity qty tonnes tons pallets parcels
    deliveries einwohner* bevölkerung haushalte nachfrage bedarf habitant* demande demanda población abitanti
    popolazione inwoners bevolking befolkning invånare ludność население 人口"""
TIME = """timestamp datetime date time period epoch unix ts elapsed datum zeit* uhrzeit fecha year yr fy *jahr année
    año anno jaar quarter qtr quartal season month monat mois mes week weekday day hour shift when"""
NUMBERING = "id no nr num number code"
REMARK = "note notes remark remarks comment comments description bemerkung* kommentar"
PERCENT = "% percent percentage pct prozent pourcent*"

# The labels of scenarios.
OUTLOOK = """scenario scenarios case state outlook low mid medium middle high base baseline best worst good bad poor
    fair normal average expected likely optimist* pessimist* realist* upside downside boom bust recession depression
    stagnation stable steady slow fast flat expansion crash crisis shock war spike overrun cut cuts rising falling
    bull bear weak strong moderate stress conservative aggressive wet dry drought flood frost min max p10 p50 p90
    great excellent awful terrible szenario escenario schlecht mittel gut niedrig hoch bas moyen haut bajo medio alto"""
# What serves, and what is served.
FACILITY = """site facility candidate depot warehouse hub station clinic hospital tower sensor camera standort
    lager werk entrepôt almacén"""
CLIENT = "client customer cust village neighbourhood neighborhood tract patient kunde cliente"

# Words that qualify a name and leave its meaning alone.
FILLERS = """of the in per to total initial upfront up front fixed estimated est annual project site sensor scenario
    case state unit build setup install installation opening construction required needed requested request tag
    purchase list asking amount rate usd eur gbp k m mn mm million millions thousand thousands % pct percent
    occurrence relative estimate"""
_WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[^\W\d_][^\W\dA-Z_]*|%")
_PREPOSITIONS = ("of", "to", "for", "in", "de")
_BRACKETS = re.compile(r"(?<=\w\w)\s*[(\[].*")
# The name of the group that matches is the form of the date.
_DATE = re.compile(
    r"(?P<day>\d{1,4}[-/.]\d\d?[-/.]\d)"
    r"|(?P<compact>(?:19|20)\d\d(?:(?:0[1-9]|1[0-2])(?:[0-3]\d)?)?$)|(?P<unix>1\d{9}(?:\d{3})?$)"
    r"|(?P<digits>\d\d?:\d\d|(?:19|20)\d\d[-/.]\d|\d\d?[-/](?:19|20)\d\d$)"
    r"|(?P<words>(?:fy|cy|[qh][1-4])? ?(?:19|20)\d\d(?:$|[-/ ]?[qhmw]?\d|\D)|fy ?\d\d|q[1-4]\b|h[12]$"
    r"|(?:\d\d?[-. ]+)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?:$|[-. ']*\d)|(?:t|day|week|month|year|hour|period)[ _]?\d+$)"
    r"|(?P<partial>\d{1,4}[-/.:]\d)",
    re.IGNORECASE,
)


def _plain(text: str) -> str:
    return text.casefold() if text.isascii() else re.sub("[\u0300-\u036f]", "", normalize("NFD", text.casefold()))


@lru_cache(2**14)
def _words(name: str) -> tuple[str, ...]:
    """The words of a name such as `store_lat`, `StoreLat` or `Store lat 2`."""
    return tuple(map(_plain, _WORD.findall(name[:200])))


@cache
def _member(vocabulary: str) -> Callable[[str], object]:
    return re.compile("|".join(_plain(vocabulary).replace("*", ".*").split()) or "(?!)").fullmatch


def _is_exactly(name: str, vocabulary: str) -> bool:
    """Whether the name without its spaces is in the vocabulary. A `*` applies only to names of one word."""
    return bool(_member(vocabulary.replace("*", "") if len(_words(name)) > 1 else vocabulary)(_plain(key(name))))


def mentions(name: str, vocabulary: str) -> bool:
    """Whether some word of the name is in the vocabulary."""
    return any(map(_member(vocabulary), _words(name))) or _is_exactly(name, vocabulary)


def means(name: str, vocabulary: str) -> bool:
    """Whether the name has a word of the vocabulary, and otherwise only FILLERS.

    `Initial cost ($k)` means a cost, and `Low cost` does not. A single letter counts only as the whole name, since
    `P1` and `Project P` are labels.
    """
    found = set(_words(_BRACKETS.sub("", name[:200])))
    known = set(filter(_member(vocabulary), found))
    is_qualified = any(len(word) > 1 for word in known) and all(map(_member(FILLERS), found - known))
    return is_qualified or _is_exactly(name, vocabulary)


def is_kind_of(name: str, vocabulary: str) -> bool:
    """Whether the name's main noun is in the vocabulary, as in `Running cost` and `Cost to build`."""
    phrase = takewhile(lambda word: word not in _PREPOSITIONS, _words(_BRACKETS.sub("", name[:200])))
    nouns = [word for word in phrase if _member(vocabulary)(word) or not _member(FILLERS)(word)]
    return bool(nouns and _member(vocabulary)(nouns[-1]))


def is_cost(name: str) -> bool:
    """Whether the name is that of a cost. One with a scenario's word, such as `High fuel cost`, is not."""
    return means(name, COST) or (is_kind_of(name, OUTLAY) and not mentions(name, OUTLOOK))


def is_failure(name: str) -> bool:
    """Whether a chance or a flag of this name is one of failing, as `outage` and `not working` are."""
    is_bad = mentions(name, FAILURE) and not mentions(name, f"{WORKING} free safe without")
    return is_bad != (len(_words(name)) > 1 and any(map(_member(NEGATION), _words(name)[:-1])))


def is_date(label: str, forms: Collection[str] = ("day", "compact", "digits", "words")) -> bool:
    """Whether a label starts as a date or a time. Unix times and the likes of 3/4 count only if `forms` says so."""
    return bool((match := _DATE.match(label)) and match.lastgroup in forms)


def are_like_cases(labels: Sequence[str]) -> bool:
    """Whether several labels are all dates, words such as Low and High, or of one series."""
    return len(labels) > 1 and (is_series(labels) or all(is_date(x) or mentions(x, OUTLOOK) for x in labels))


def stem(label: str) -> str:
    """The label with # for its numbers or its last single letter, so that S1 and S2, or Plan A and Plan B, agree."""
    return re.sub(r"\d+|\b[A-Za-z]$", "#", label)


def is_series(labels: Sequence[str]) -> bool:
    return len(set(map(stem, labels))) == 1
