"""The headers and the words of a member file."""

from indices.files.cells import key


def _joined(firsts: str, seconds: str) -> list[str]:
    """Every pair of words, in both orders: "annual pension" and "pension annual"."""
    return [pair for a in firsts.split() for b in seconds.split() for pair in (f"{a} {b}", f"{b} {a}")]


_PENSION = "pension annuity benefit pension_amount amount Rente Rentenhöhe Rentenbetrag Betrag Leistung pensioen"
YEARLY = _joined(_PENSION, "annual yearly p.a. per_year per_annum jährlich jährliche jährl. pro_Jahr Jahres jaar")
_MONTHLY = _joined(_PENSION, "monthly p.m. pcm per_month monatlich monatliche mtl. monatl. pro_Monat Monats maand")
_SEX = "sex gender Geschlecht Geschl. geslacht"
_BIRTH = "birth_date date_of_birth dob birthday born Geburtsdatum Geb.-Datum Geb.-Dat. Geburtstag geboren geboortedatum"
_DEATH = "death_date date_of_death dod died Todesdatum Sterbedatum Todestag verstorben_am overlijdensdatum"
_SPOUSE = "spouse spouse's partner Ehegatte Ehegatten Ehepartner"
_ID = "Nr. Nummer Personalnummer Pers.-Nr. Personalnr. Mitgliedsnummer Mitgliedsnr. Versichertennummer deelnemernummer"
_REVERSION = "reversion Witwenrentensatz Hinterbliebenensatz Hinterbliebenenanteil"
FIELDS = {
    "id": [*_joined("member policy employee", "id no number ref"), *_ID.split()],
    "sex": _SEX.split(),
    "pension": [*_PENSION.split(), *YEARLY],
    "monthly_pension": _MONTHLY,
    "birth_date": _BIRTH.split(),
    "age": ["Alter", "Lebensalter", "current age", "attained age", "age nearest", "leeftijd"],
    "count": ["lives", "number of lives", "number of members", "headcount", "Anzahl", "Anzahl Personen", "aantal"],
    "start_age": ["retirement age", "pension age", "NRA", "Rentenbeginnalter", "Rentenalter", "Pensionsalter"],
    "end_age": ["ceasing age", "final age", "Endalter", "Schlussalter"],
    "guarantee_years": ["guarantee", "guarantee period", "Garantiezeit", "Rentengarantiezeit", "Garantiejahre"],
    "escalation": ["escalation rate", "indexation", "pension increase", "Dynamik", "Rentendynamik", "Rentenanpassung"],
    "mortality_multiple": ["mortality multiplier", "mortality factor", "Sterblichkeitsfaktor"],
    "pension_start": ["pension start date", "retirement date", "commencement date", "Rentenbeginn"],
    "spouse_sex": _joined(_SPOUSE, _SEX),
    "spouse_birth_date": _joined(_SPOUSE, _BIRTH),
    "spouse_age": _joined(_SPOUSE, "age Alter"),
    "spouse_fraction": [
        *_joined(_SPOUSE, "fraction share proportion percentage Anteil Prozentsatz"),
        *_joined("spouse_pension spouse's_pension partner_pension Witwenrente Hinterbliebenenrente", "percentage"),
        *_REVERSION.split(),
    ],
    "death_date": _DEATH.split(),
    "spouse_death_date": _joined(_SPOUSE, _DEATH),
    "status": ["member status", "Zustand", "Versorgungsstatus"],
}
STATUSES = {
    "active": ["aktiv", "Aktiver", "Aktive", "actief", "actieve"],
    "deferred": [
        "deferred pensioner",
        "unverfallbar",
        "preserved",
        "term vested",
        "terminated vested",
        "vested terminated",
        "deferred vested",
        "slaper",
        "gewezen deelnemer",
    ],
    "disabled": ["invalid", "Invalide", "Invalider", "Invalidenrentner", "berufsunfähig", "arbeidsongeschikt"],
    "retired": [
        "pensioner",
        "Rentner",
        "Rentnerin",
        "Altersrentner",
        "Pensionär",
        "Pensionist",
        "retiree",
        "annuitant",
        "gepensioneerd",
        "gepensioneerde",
        "ingegaan",
    ],
    "widowed": [
        "widow",
        "widower",
        "Witwe",
        "Witwer",
        "Hinterbliebene",
        "Hinterbliebener",
        "dependant",
        "dependent",
        "beneficiary",
        "survivor",
        "surviving spouse",
        "nabestaande",
        "weduwe",
        "weduwnaar",
    ],
}
STATUS_OF = {key(word): status for status, words in STATUSES.items() for word in (status, *words)}
REQUIRED = ("sex", ("pension", "monthly_pension"), ("birth_date", "age"))
ON_REQUEST = ("spouse_pension", "form")
"""Columns that are read only when the format names them, or when they are ``LIKELY``."""
LIKELY = {
    "id": _joined("participant", "id no number"),
    "pension_start": [
        "date pension commenced",
        "date pension started",
        "date of retirement",
        "pension commencement date",
        "benefit commencement date",
        "annuity starting date",
    ],
    "guarantee_years": _joined("guarantee guarantee_period", "yrs"),
    "form": ["form", "form of payment", "form of benefit", "payment form", "benefit form", "annuity form"],
    "spouse_pension": [
        f"{whose} {what}"
        for whose in ("spouse", "spouse's", "partner", "partner's", "contingent spouse")
        for what in ("pension", "pension p.a.", "benefit")
    ],
}
"""Headers that count only if their cells fit, as "Form of Payment" may also hold "Cheque"."""
