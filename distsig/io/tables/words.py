"""The words that column headers use, in the main European languages."""

import re
import unicodedata
from functools import lru_cache

_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "ı": "i", "đ": "d"})
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_TOOLTIP = re.compile(r"(?<=Close)\s*(Close|Adjusted close) price adjusted for .*")  # Yahoo's
_CURRENCY_CODE = re.compile(r"(?<=.)(in)?(usd|eur|gbp|chf|jpy)$")


def tokens(text: object) -> list[str]:
    """The words and numbers in a label, in lower case and without accents.

    >>> tokens("Clôture_ajustée 2"), tokens("timeInYears")
    (['cloture', 'ajustee', '2'], ['time', 'in', 'years'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)[:300]).casefold()
    letters = unicodedata.normalize("NFKD", spaced.translate(_UNACCENTED))
    return re.findall(r"[^\W\d_]+|\d+", "".join(c for c in letters if not unicodedata.combining(c)))


@lru_cache(maxsize=4096)
def key(text: object) -> str:
    """A label without its case, accents, punctuation and unit.

    >>> key("Adj. Close* (USD)"), key("<CLOSE>")
    ('adjclose', 'close')
    """
    return _CURRENCY_CODE.sub("", "".join(tokens(_BRACKETED.sub("", str(text)[:300]))))


def keys(words: str) -> frozenset[str]:
    """Return the `key` of each word in a text."""
    return frozenset(key(word) for word in words.split())


YEAR = keys("year years yr yyyy jahr année an año anno ano jaar rok år vuosi год")
MONTH = keys("month months mo mm monat mois mes mese maand miesiąc månad месяц")
DAY = keys("day days dd tag jour día giorno dag dzień день")
QUARTER = keys("quarter quarters qtr quartal trimestre kwartaal")
WEEK = keys("week weeks wk woche semaine semana settimana")
CLOCK = keys("time zeit uhrzeit heure hora ora tijd czas tid время")
DATE = keys("date dates datum data fecha dato päivämäärä tarih дата ημερομηνία datetime timestamp")
DATE |= keys("observationdate tradedate caldt asof period timeperiod yyyymm yyyymmdd yyyyq")
DATE |= keys("dtyyyymmdd")
STEP = keys("t timestep timesteps step steps period horizon timeindex projectionperiod")
STEP |= keys("nstep nsteps ntime")
PATH = keys("path paths scenario scenarios scen scn trial trials simulation simulations sim run")
PATH |= keys("iteration sample draw realisation realization member trajectory szenario pfad")
PATH |= keys("escenario trajectoire nsim nsims npaths nscen")
NUMBERING = keys("id no nr num number index idx")
TERM = keys("term tenor maturity")
NAME = keys("ticker symbol asset assets series seriesid name variable instrument security isin")
NAME |= keys("permno code fund") | TERM
VALUE = keys("value values obsvalue wert valeur valor valore waarde")
RATE = keys("rate rates yield yields spread level zins taux tasa tasso rente")
PROFIT = keys("pnl cumpnl guv")
RETURN = keys("return returns ret rendement rendite rentabilidad rendimento")

_FIELDS = {
    "adjusted": "adjclose adjustedclose adjusted closeadj adjclosingprice adjustedclosingprice"
    " adjustedprice adjcloseprice bereinigterschlusskurs schlusskursbereinigt adjschluss"
    " berschluss clôtureajustée coursdeclôtureajusté cierreajustado cierreajus chiusuraaggiustata"
    " chiusurarettificata chiusuraadj fechamentoajustado aangepasteslotkoers",
    "close": "close closelast closeprice closingprice closing pxlast schluss schlusskurs clôture"
    " coursdeclôture fermeture cierre preciodecierre chiusura fechamento fecho slot slotkoers"
    " zamknięcie kurszamknięcia stängning stängningskurs slutkurs lukkekurs sluttkurs"
    " päätöskurssi záró kapanış закрытие κλείσιμο",
    "last": "last lastprice price settle settlement nav zuletzt letzter kurs dernier cours último"
    " ultimo precio prezzo preço laatste koers ostatnio senaste цена indexvalue",
    "open": "open openprice pxopen eröffnung eröffnungskurs erster eröffn ouverture ouv apertura"
    " abertura opening openingskoers otwarcie öppning öppen открытие откр",
    "high": "high highprice pxhigh hoch tageshoch höchstkurs haut plushaut máximo massimo máxima"
    " max hoog hoogste najwyższy högst högsta максимум макс",
    "low": "low lowprice pxlow tief tagestief tiefstkurs bas plusbas mínimo minimo mínima min"
    " laag laagste najniższy lägst lägsta минимум мин",
    "volume": "volume vol pxvolume volumen umsatz stück volumi wolumen volym объём turnover",
}
_FIELD_OF = {word: field for field, words in _FIELDS.items() for word in keys(words)}
CLOSES = ("adjusted", "close", "last")
"""The fields that can serve as the price, best first."""

_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń январь",
    "february februar février febrero febbraio fevereiro februari luty февраль",
    "march märz mrz maerz mars marzo março maart mrt marzec март",
    "april avril abril aprile kwiecień апрель",
    "may mai mayo maggio maio mei maj май",
    "june juni juin junio giugno junho czerwiec июнь",
    "july juli juillet julio luglio julho lipiec июль",
    "august août agosto augustus augusti sierpień август",
    "september septembre septiembre settembre setembro wrzesień сентябрь",
    "october oktober octobre octubre ottobre outubro październik октябрь",
    "november novembre noviembre novembro listopad ноябрь",
    "december dezember décembre diciembre dicembre dezembro grudzień декабрь",
)


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that a name or an abbreviation stands for.

    >>> month_number("Sept."), month_number("déc"), month_number("jui")
    (9, 12, None)
    """
    start = key(word)
    found = [
        number
        for number, names in enumerate(_MONTHS, start=1)
        if len(start) >= 3 and any(name.startswith(start) for name in keys(names))
    ]
    return found[0] if len(found) == 1 else None


def quote_field(label: object) -> str | None:
    """Which field of a quote a label names: one of `CLOSES`, open, high, low or volume."""
    return _FIELD_OF.get(key(_TOOLTIP.sub("", str(label)[:300])))


def mentions(label: object, words: frozenset[str]) -> bool:
    """Whether a label is one of the words, or holds one."""
    return key(label) in words or not words.isdisjoint(tokens(label))


def names_dates(label: object) -> bool:
    """Whether a header announces dates."""
    return key(label) in YEAR | MONTH | DAY | QUARTER | CLOCK or mentions(label, DATE)


def names_paths(label: object) -> bool:
    """Whether a header announces path numbers, as ``Trial`` and ``scenario_id`` do."""
    rest = [word for word in tokens(label) if word not in NUMBERING]
    return len(rest) == 1 and rest[0] in PATH
