"""Headers: the names that suggest each role of a column, and the rows that hold them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, chain, takewhile

from foci.io.questions import Question, naming
from foci.io.spellings import is_datum, looks_like_date
from foci.io.tables.table import Table, as_header, cells_at
from foci.support.errors import InputError, unknown
from foci.support.text import listing


@dataclass(frozen=True)
class Role:
    """Patterns of headers, matched against the whole of a `plain_name`.

    table: the kind of table that has this role.
    usual: names that are trusted. A later pattern counts only where no earlier one fits.
    likely: names that count only if the column's values bear them out.
    """

    table: str
    usual: tuple[str, ...] = ()
    likely: str = "(?!)"


_PLACES = (
    r"(patient|pat|home|residence)?(location|loc|zip|zip5|zcta|zcta5|zcta5ce|postal|post|fips|geoid"
    r"|countyfips|fipscounty|censustract|tract|area)(id|code|key)?(10|20)?",
    r"(county|region|district|municipality|town|city|neighbou?rhood|geography|place|site|facility"
    r"|hospital|community|communityarea|org(ani[sz]ation)?unit)(id|code|name)?|plz",
    r"state|province|country",
)
_VISITS = r"(ed|er|ae)?(visits?|patients?|encounters?|attendances?|consultations?|calls)"
_TESTS = r"tests?|tested|testing|specimens?|samples?|examined|screened|persons?tested|peopletested"
DISEASE = (
    r"diseases?|illness|conditions?|pathogens?|organisms?|syndromes?|syndrom|sindrome|krankheit"
    r"|erkrankung|erreger|meldekategorie|maladie|pathologie|enfermedad|patologia|agravo|doenca"
    r"|malattia|ziekte|choroba|sykdom|sjukdom|sygdom|疾病"
)

ROLES = {
    "date": Role("counts", (
        r"(c?visit|admit|admission|encounter|event|onset|report|reported|service|arrival|specimen"
        r"|collection|case|call|ed)?(date|datetime|datetimestamp)|timeresolution"
        r"|dateof(visit|admission|onset|report|service)|week(end|ending|start|starting|of)(date)?",
        r"day|(mmwr|epi|iso|year)?week|(year)?month|time|timestamp|period|datum|fecha",
        r"(mmwr|epi|iso)?year",
    )),
    "location": Role("counts", _PLACES),
    "stream": Role(
        "counts",
        (
            r"(stream|syndrome|subsyndrome)(name)?",
            r"syndrome(category|group|type)",
            r"disease|illness|condition|category|ccddcategory|indicator|pathogen|symptom",
        ),
        rf"(reportable|notifiable|notified|reported|primary|ccdd|sub|nameof|nome?(bre)?(d[aeo])?)?"
        rf"({DISEASE}|category|categories|indicator|event|agent|infection|virus|evento|metric"
        rf"|measure|variable)(or)?({DISEASE})?(name|type|group|flat|code|label|desc|description"
        r"|identified|detected|reported|名稱|名称|名)?|data(element)?(name)?",
    ),
    "count": Role("counts", (
        r"(case|visit|data|daily|patient|encounter|record)?counts?"
        r"|n|(new|n|num|numberof|daily)?(cases|visits)|observed",
        r"value|number|freq|frequency|deaths|calls|(total|cumulative|cum)(cases|count|visits)"
        r"|(n|num|numberof|total|ed)?(patients|encounters)|edvisits",
    ),
        r"(n|no|num|number|count|total)?(of)?(new|confirmed|reported|notified|weekly|daily)*"
        r"(cases|notifications)(confirmed|reported|notified|total)?|anzahl|anzahlfalle?"
        r"|fallzahl|falle|faelle|(n|num|numero|total)?(de|di)?(casos|casi)(confirmados|novos|nuevos)?"
        r"|(nb|nbre|nombre)(de)?cas|effectif|cantidad|quantidade|aantal|antal|antall|病例數|病例数",
    ),
    "denominator": Role(
        "counts",
        likely=rf"denom(inator)?|(n|num|numberof)?(total|tot|all|allcause)(number)?(of)?({_VISITS})"
        rf"|({_VISITS})(total|tot|all)|(n|num|numberof|new|daily|total|all)*(pcr)?({_TESTS})"
        r"(total|count|done|performed|conducted)?|testungen|anzahltests|pruebas|muestras|testes"
        r"|tamponi|nbrepasstot|untersuchungen|total(de)?(atenciones|consultas|atendimentos)|.*總人次",
    ),
    "expected": Role("counts", (r"(expected|baseline)(count|counts|cases)?",)),
    "controls": Role("counts", (r"controls|noncases",)),
    "flag": Role("counts"),
    "report": Role(
        "counts",
        likely=r"(date)?(of)?(issued?|version|revision|revised|asof|vintage|released?|snapshot"
        r"|(last)?updated?|published|publication|datenstand)(date|on|at)?",
    ),
    "source": Role(
        "counts",
        likely=r"(reporting|sending|submitting|performing|treating)?(hospital|facility|laboratory"
        r"|lab|clinic)(name|id|code)?|(data)?source",
    ),
    "visit": Role(
        "visits",
        (r"(c?visit|encounter|cbiosense)(id|number|no|key)",),
        r"(case|investigation|essence|record|event|incident|notification|episode|unique|fall|caso)"
        r"(local|unique)?(id|number|nummer|no|num|nr|key|uid|uuid)|id|uid|uuid|case(ref|reference)?"
        r"|(id|n|nu|no|num|numero)(de|du)?(caso?|notific\w*)|aktenzeichen",
    ),
    "complaint": Role("visits", (r"c?(chief)?complaint(text|orig|parsed)?|cc|reasonforvisit",)),
    "diagnosis": Role("visits", (
        r"(discharge|primary|admit)?(diagnosis|diagnoses|diag|dx|icd(9|10)?(cm)?)(codes?)?\d*",
        r"(principal|main|final)(diagnosis|dx)(code)?|(cie|cid|cim)(10)?",
    )),
    "id": Role("locations", (_PLACES[0], r"id|code|key", *_PLACES[1:], r"name")),
    "name": Role("locations", (
        r"(location|area|place)?name", r"namelsad(10|20)?|label|combinedkey"
    )),
    "population": Role("locations", (
        r"(total|tot)?(population|pop)", r"(population|pop)(est|estimate)?\d*"
    )),
    "lat": Role("locations", (r"(intpt|centroid)?(lat|latitude)(10|20|dd|deg)?",),
        r"latitud|latitudine|breite|breitengrad|breedtegraad|緯度|纬度"),
    "lon": Role("locations", (r"(intpt|centroid)?(lon|lng|long|longitude)(10|20|dd|deg)?",),
        r"longitud|longitudine|lange|langengrad|lengtegraad|經度|经度|経度"),
    "x": Role("locations", (r"(point|centroid)?x(coord|coordinate)?|easting",)),
    "y": Role("locations", (r"(point|centroid)?y(coord|coordinate)?|northing",)),
    "start": Role("outbreaks", (r"(start|first|begin|rise)(date|day|time)?|from",)),
    "end": Role("outbreaks", (r"(end|last)(date|day|time)?|to|until",)),
    "outbreak": Role("outbreaks", (r"(outbreak)?id|outbreak",)),
    "type": Role("outbreaks", (r"(event|outbreak)?type", r"event")),
}  # fmt: skip


def _of(table: str) -> tuple[str, ...]:
    return tuple(name for name, role in ROLES.items() if role.table == table)


COUNT_ROLES, VISIT_ROLES, PLACE_ROLES = _of("counts"), _of("visits"), _of("locations")
NAMEABLE = COUNT_ROLES + VISIT_ROLES + PLACE_ROLES  # the roles that `columns` takes

# Headers that have no role of their own, and that say what else a column is.
WIDER_AREA = re.compile(
    r"(patient|residence)?(state|st|stusps|statefp|province|country|region|uf|bundesland|provincia"
    r"|estado|prefecture)(name|code|abbr|abbrev|id|10|20)?|provincestate"
)
DATE_PARTS = {
    "year": "year yr jahr meldejahr ano anio anno annee jaar ar aar vuosi rok 年 年份",
    "month": "month monat mes mese mois maand kuukausi miesiac 月 月份",
    "week": "week wk woche meldewoche kw kalenderwoche semana semaine settimana "
    "vecka vecko uge uke viikko tydzien tyden sem se 週 周 週別",
    "day": "day tag dia giorno jour 日",
}
ROW_NUMBER = re.compile(r"|unnamed\d+|row(num|number|id|names)?|index|no|nr|obs|indexlevel\d+")
TOTAL = re.compile(
    r"(grand|sub|row|column)?totals?|sum|all|overall|bothsexes|(all|total)(areas|locations|counties"
    r"|regions|streams|syndromes|diseases|conditions|illnesses|categories|ages|agegroups|districts"
    r"|states|sexes|genders|races|groups|persons)|(state|city|county|nation|province|country|region"
    r"|system)(wide|total)|(ins)?gesamt|summe|totale|totaal|totalt|tousages|ensemble|todos|todas"
    r"|totalgeral|totalgeneral|ambossexos|總計|合計|总计|合计"
)


Named = Mapping[str, Sequence[str]]  # role -> the headers that the user gave for it

_PATTERNS = {name: [re.compile(tier) for tier in role.usual] for name, role in ROLES.items()}
_PUNCTUATION = re.compile(r"[\W_]+")


@lru_cache(2**12)
def plain_name(header: str) -> str:
    """'Visit Date' and 'visit_date' are both 'visitdate'."""
    return _PUNCTUATION.sub("", header.casefold())


def words(header: str) -> str:
    """'AñoEpi_2' is 'ano epi 2', so that a pattern can ask for whole words."""
    bare = "".join(c for c in unicodedata.normalize("NFD", header) if not unicodedata.combining(c))
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", bare).lower().strip()


def is_likely(header: str, role: str) -> bool:
    return bool(re.fullmatch(ROLES[role].likely, words(header).replace(" ", "")))


def is_row_number(header: str) -> bool:
    return bool(ROW_NUMBER.fullmatch(plain_name(header)))


def is_total(label: str) -> bool:
    return bool(TOTAL.fullmatch(plain_name(label)))


def time_part(header: str, loosely: bool = False) -> str | None:
    """Which part of a date the header names: 'MMWR Week' and 'Semana' are both "week".

    loosely: any of its words may name it, as in 'Year of notification'.
    """
    if loosely:
        parts = (time_part(text) for text in (header, *reversed(words(header).split())))
        return next(filter(None, parts), None)
    name = words(header).replace(" ", "")
    for prefix in ("mmwr", "epi", "iso", "cdc", "calendar"):
        name = name.removeprefix(prefix)
    for suffix in ("number", "nummer", "num", "epidemiologica"):
        name = name.removesuffix(suffix)
    return next((part for part, names in DATE_PARTS.items() if name in names.split()), None)


def is_wider_area(header: str) -> bool:
    return bool(WIDER_AREA.fullmatch(plain_name(header)))


def usual(headers: Sequence[str], role: str) -> list[int]:
    """The positions of the headers that fit `role` best."""
    names = [plain_name(header) for header in headers]
    for pattern in _PATTERNS[role]:
        if found := [at for at, name in enumerate(names) if pattern.fullmatch(name)]:
            return found
    return []


def candidates(table: Table, role: str, named: Named) -> list[int]:
    """The columns that the user named for `role`, or else those with its usual names."""
    if role in named:
        return [position_of(table, header) for header in named[role] if header]
    taken = {plain_name(header) for headers in named.values() for header in headers}
    return usual(["" if plain_name(text) in taken else text for text in table.headers], role)


def position_of(table: Table, header: str) -> int:
    found = [at for at, text in enumerate(table.headers) if text == header] or [
        at for at, text in enumerate(table.headers) if plain_name(text) == plain_name(header)
    ]
    if not found:
        raise InputError(f"{table.name} has no column {header!r}. {columns_of(table)}")
    if len(found) > 1:
        raise InputError(f"{table.name} has more than one column {header!r}. Rename one.")
    return found[0]


def find(table: Table, role: str, named: Named) -> int | None:
    """The one column for `role`, if there is any."""
    found = candidates(table, role, named)
    if len(found) > 1:
        raise rivals(table, role, found)
    return found[0] if found else None


def rivals(table: Table, role: str, positions: Sequence[int]) -> InputError:
    headers = [table.headers[at] for at in positions]
    text = f"{table.name}: the {role} column could be {listing(map(repr, headers), 8, 'or')}."
    if len(set(headers)) == 1 or role not in NAMEABLE:
        return InputError(f"{text} Rename or remove all but one.")
    return Question(text, *(naming(role, header) for header in headers), shown=1)


def absent(table: Table, role: str, option: bool = True, more: str = "") -> InputError:
    fix = f"Call it {role!r}" + (f", or name it with --column {role}=NAME" if option else "")
    names = [text for text in table.headers[:50] if text and option and not lacks_header(table)]
    text = f"{table.name} has no {role} column. {fix}. {columns_of(table)}{more}"
    return Question(text, *(naming(role, name) for name in names), shown=0)


def columns_of(table: Table) -> str:
    """A sentence that lists the headers, unless they may be a patient's record."""
    if lacks_header(table):
        return "Its first row looks like data: check that the table has a header row."
    return f"Its columns are {listing((repr(text) for text in table.headers if text), 24)}."


def lacks_header(table: Table) -> bool:
    """Whether some header is a date, or has the digits and marks of the cell below it."""
    if recognised(table.headers, NAMEABLE, {}) > 1:
        return False
    for header, cells in zip(table.headers[:100], table.sample, strict=False):
        below = next((cell for cell in cells if cell), header)
        shape, other = (re.sub(r"\d+", "9", text) for text in (header, below))
        alike = shape == other and shape.count("9") > 1
        if alike or (looks_like_date(header) and looks_like_date(below)):
            return True
    return False


def recognised(cells: Sequence[str], roles: Iterable[str], named: Named) -> int:
    """How many of `roles` have a header among `cells`."""
    names = {plain_name(cell) for cell in cells[:100]}
    fitting = {role for name in names if not name.isdigit() for role in _roles_of(name)}
    return sum(
        role in fitting
        or any(plain_name(header) in names for header in named.get(role, ()) if header)
        for role in roles
    )


@lru_cache(2**12)
def _roles_of(name: str) -> tuple[str, ...]:
    return tuple(
        role for role, tiers in _PATTERNS.items() if any(each.fullmatch(name) for each in tiers)
    )


def checked_names(columns: object) -> dict[str, list[str]]:
    """The `columns` option: for each role, a header or a list of them."""
    if not isinstance(columns, Mapping):
        raise InputError(f'columns must be a table such as {{ date = "Seen" }}, not {columns!r}.')
    for role in columns:
        if role not in NAMEABLE:
            raise unknown("role of a column", role, NAMEABLE)
    return {
        role: [str(name) for name in (names if isinstance(names, list | tuple) else [names])]
        for role, names in columns.items()
    }


_SEARCHED = 40  # rows


@dataclass(frozen=True)
class Header:
    """row: the position of the header's last row, which in SORMAS has captions after ##.

    fit: how many roles it names and how many cells it fills, to compare readings of one file.
    spanning: the labels of the upper row, if there are two, above the headers of the lower.
    """

    row: int
    names: tuple[str, ...]
    fit: tuple[int, int]
    title: str = ""
    spanning: str = ""

    def place(self, number: int) -> str:
        rows = f"rows {number - 1} and {number}" if self.spanning else f"row {number}"
        return f"header in {rows}"


def find_header(rows: Sequence[Sequence[str]], roles: Sequence[str], named: Named) -> Header:
    rows = [[as_header(cell) for cell in row] for row in rows[: _SEARCHED + 1]]
    filled = [sum(map(bool, row)) for row in rows[:_SEARCHED]]
    wide = [at for at, cells in enumerate(filled) if cells >= max(2, max(filled) / 2)]
    if not wide:
        at = next((at for at, cells in enumerate(filled) if cells), 0)
        return Header(at, tuple(rows[at]), (0, 1))
    known = {at: recognised(rows[at], roles, named) for at in wide}
    body = next((at for at in wide if _is_data(rows, at)), len(rows))
    above = [at for at in wide if at < body or known[at] > 1] or wide[:1]
    at = max(above, key=lambda at: (known[at], known[at] and len(rows[at]), -at))
    for top in (at - 1, at):
        if 0 <= top < len(rows) - 1 and _are_two(rows[top], rows[top + 1], roles, named):
            names, spanning = _merged(rows[top], rows[top + 1])
            fit = recognised(names, roles, named), len(names)
            return Header(top + 1, names, fit, _title(rows[:top]), spanning)
    if at + 1 in known and filled[at + 1] > filled[at] and _has_only_labels(rows, at + 1):
        at += 1  # the row above only groups the headers
    captions = len(list(takewhile(lambda row: "".join(row).startswith("##"), rows[at + 1 :])))
    return Header(at + captions, _told_apart(rows, at), (known[at], filled[at]), _title(rows[:at]))


def _has_only_labels(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Whether the row has no number or date, where the next one has."""
    return not any(map(is_datum, rows[at])) and any(map(is_datum, chain(*rows[at + 1 : at + 2])))


def _told_apart(rows: Sequence[Sequence[str]], at: int) -> tuple[str, ...]:
    """The headers. One that is repeated starts with the label that spans it in the row above."""
    names, times = rows[at], Counter(rows[at])
    if not at or sum(map(bool, rows[at - 1])) < 2:
        return tuple(names)
    labels = accumulate(
        (cells_at([rows[at - 1]], each)[0] for each in range(len(names))), _own_or_last
    )
    return tuple(
        f"{label} {name}".strip() if name and times[name] > 1 else name
        for label, name in zip(labels, names, strict=True)
    )


def _title(rows: Sequence[Sequence[str]]) -> str:
    return " ".join(cell for row in rows for cell in row if cell)


def _is_data(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Whether the row has a date with another below it, which no header has."""
    pairs = list(zip(rows[at], chain(*rows[at + 1 : at + 2]), strict=False))[:20]
    alike = sum(map(bool, rows[at])) * 3 >= 2 * sum(map(bool, chain(*rows[at + 1 : at + 2])))
    return alike and any(all(map(looks_like_date, pair)) for pair in pairs)


def _are_two(top: Sequence[str], below: Sequence[str], roles: Sequence[str], named: Named) -> bool:
    """Whether `top` names the first columns, and has labels that span the headers `below`."""
    keys = next((at for at, cell in enumerate(below) if cell), 0)
    above = [*top, *[""] * (len(below) - len(top))]
    if not keys or len(below) < keys + 2 or not all(above[: keys + 1]) or above[keys + 1]:
        return False
    return bool(below[keys + 1]) and recognised(below, ("date", "location"), named) < 2


def _own_or_last(last: str, own: str) -> str:
    return own or last


def _merged(top: Sequence[str], below: Sequence[str]) -> tuple[tuple[str, ...], str]:
    """Headers, and the spanning labels. Where those differ, each header starts with its own."""
    pairs = [(cells_at([top], at)[0], cells_at([below], at)[0]) for at in range(len(below))]
    pairs += [(cell, "") for cell in top[len(below) :]]
    uppers = [upper for upper, _ in pairs]
    spread = list(accumulate(uppers, _own_or_last))
    labels = dict.fromkeys(label for label, (_, lower) in zip(spread, pairs, strict=True) if lower)
    prefixed = len(labels) > 1 or next(iter(labels)).isdigit()
    names = tuple(
        (f"{label} {lower}" if prefixed else lower) if lower else upper
        for label, (upper, lower) in zip(spread, pairs, strict=True)
    )
    return names, ", ".join(labels)
