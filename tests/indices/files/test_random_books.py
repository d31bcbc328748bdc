"""Made-up books, written in random dialects, read back equal."""

import random
from datetime import date, timedelta

import pytest

from hedging.book.member_file import read_members
from indices.errors import InputError
from indices.files import FileFormat

HEADERS = {
    "id": ["id", "Member No", "Personalnummer"],
    "sex": ["sex", "Gender", "Geschlecht"],
    "birth_date": ["birth_date", "Date of Birth", "Geburtsdatum"],
    "pension": ["pension", "Annual pension", "Jahresrente", "Jahresrente (€)"],
    "escalation": ["escalation", "Dynamik"],
    "name": ["Name"],
}
SEXES = [("m", "f"), ("M", "W"), ("male", "female"), ("männlich", "weiblich"), ("Mann", "Frau")]
DATES = {
    "%Y-%m-%d": None,
    "%d.%m.%Y": None,
    "%d/%m/%Y": "dmy",
    "%d-%m-%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d %b %Y": None,
    "serial": None,
}
NAMES = ["Müller", "Total", "O'Neil; J.", 'Smith, "Bo"', "van der Berg", "two\nlines", ""]


def random_book(chance):
    whole = chance.random() < 0.3
    return [
        {
            "id": f"M{number:03d}",
            "sex": chance.choice(["male", "female"]),
            "birth_date": date(1920, 1, 1) + timedelta(days=chance.randrange(18_000)),
            "pension": float(round(10 ** chance.uniform(1, 6.5), 0 if whole else 2)),
            "escalation": chance.randrange(500) / 10_000,
            "name": chance.choice(NAMES),
        }
        for number in range(chance.choice([1, 2, 3, 8, 30]))
    ]


class Dialect:
    def __init__(self, chance, typed):
        self.chance, self.typed = chance, typed
        self.decimal = chance.choice(".,")
        self.thousands = chance.choice(["", "'", " ", "\xa0", *["," if self.decimal == "." else "."] * 3])
        self.money = chance.choice(["{}", "{}", "{} €", "€{}", "EUR {}"])
        self.sexes = dict(zip(("male", "female"), chance.choice(SEXES), strict=True))
        self.dates, self.percent = chance.choice(list(DATES)), chance.random() < 0.5

    def number(self, text):
        return text.translate({ord(","): self.thousands, ord("."): self.decimal})

    def cell(self, name, value):
        if name == "sex":
            return self.sexes[value]
        if self.typed or isinstance(value, str):
            return value
        if name == "pension":
            return self.money.format(self.number(f"{value:,.2f}".removesuffix(".00")))
        if name == "escalation":
            return self.number(f"{100 * value:.2f}%" if self.percent else f"{value:.4f}")
        return str((value - date(1899, 12, 30)).days) if self.dates == "serial" else value.strftime(self.dates)

    def rows(self, book):
        chance = self.chance
        names = [name for name in HEADERS if name in ("sex", "birth_date", "pension") or chance.random() < 0.6]
        chance.shuffle(names)
        case = chance.choice([str, str.upper, str.lower, " {} ".format])
        rows = [[case(chance.choice(HEADERS[name])) for name in names]]
        for member in book:
            rows += [[""] * len(names)] * (chance.random() < 0.05)
            rows.append([self.cell(name, member[name]) for name in names])
        if chance.random() < 0.4:
            total = self.cell("pension", round(sum(member["pension"] for member in book), 2))
            rows.append([total if name == "pension" else "" for name in names])
            rows[-1][rows[-1].index("")] = chance.choice(["Total", "Summe", "Gesamt"])
        titles = [["Made-up scheme, all members"], ["Stand:", "31.12.2024"], []][: chance.randrange(4)]
        notes = [[], ["Source: made up"], ["All amounts before tax"]][: chance.randrange(4)]
        margin = [""] * (chance.random() < 0.2)
        return names, [margin + row for row in titles + rows + notes]


@pytest.mark.filterwarnings("error::indices.errors.LongevityWarning")
@pytest.mark.parametrize(("suffix", "cases"), [("csv", 80), ("xlsx", 15), ("xls", 15), ("ods", 8)])
def test_a_book_reads_back_equal_or_the_reader_names_the_setting(save, suffix, cases):
    asked = 0
    for seed in range(cases):
        chance = random.Random(f"{suffix} {seed}")
        book, dialect = random_book(chance), Dialect(chance, typed=suffix != "csv" and chance.random() < 0.6)
        names, rows = dialect.rows(book)
        path = save(
            rows,
            f"{seed}.{suffix}",
            delimiter=chance.choice(",;\t"),
            encoding=chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
            line_end=chance.choice(["\n", "\r\n"]),
            quote_all=chance.random() < 0.2,
        )
        frames = [read_members(path, FileFormat(decimal=dialect.decimal, date_order=DATES[dialect.dates])).frame]
        try:
            frames.append(read_members(path).frame)
        except InputError as error:
            asked += 1
            if "is ambiguous" not in str(error):
                raise
        for frame in frames:
            frame["birth_date"] = frame["birth_date"].dt.date
            for name in set(names) - {"name"}:
                assert frame[name].tolist() == [member[name] for member in book], (seed, name)
    assert asked <= cases / 5
