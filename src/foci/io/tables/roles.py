"""The one table of roles: what a column can be for, and the headers that suggest it."""

import re
from dataclasses import dataclass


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
    r"|hospital|community|communityarea)(id|code|name)?|plz",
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
        r"|identified|detected|reported|名稱|名称|名)?",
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
