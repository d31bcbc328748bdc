"""The mortality on which the book is valued, as life expectancies and death rates."""

from hedging.book.book import Book, mortality_in_words
from hedging.deal.result import DealResult
from hedging.report.chapters.words import capitalised
from hedging.report.document import Block, Cell, Chart, Entry, Heading, ReportTable, Unit, in_percent, whole
from hedging.report.lifespans import Lifespan, lifespans, on_population
from indices.conventions import Sex
from indices.errors import InputError
from indices.experience.book_basis import Basis

RETIREMENT_AGE = 65
_AGES = (65, 75, 85, 95)
_MEANING = (
    "Each member is taken as a pensioner of that age today, on their own table and multiples, and the results are "
    "weighted by pension. Life expectancy allows for projected improvements."
)


def at_retirement(result: DealResult) -> dict[Sex, Lifespan]:
    """On the best estimate. It is empty where the figure cannot be given."""
    try:
        return lifespans(result.setup.market, result.setup.book, RETIREMENT_AGE) if result.setup.book else {}
    except InputError:
        return {}


def life_expectancy(result: DealResult, book: Book) -> list[Block]:
    """On the best estimate, on any funding basis with a mortality of its own, and for the population."""
    setup, tables, title = result.setup, result.deal.tables, f"Life expectancy at {RETIREMENT_AGE}"
    bases = {"Best estimate": (book, True)}
    if tables.scheme is not None:
        funding = tables.scheme.funding.build(setup.inputs, tables.valuation.currency, tables.valuation.date)
        if (prudent := book.rebased(funding.table, funding.mortality_multiple)) is not book:
            bases["Funding basis"] = prudent, funding.table is None
    bases["The population"] = on_population(book), True
    try:
        found = [lifespans(setup.market, own, RETIREMENT_AGE, what_ifs) for own, what_ifs in bases.values()]
    except InputError as error:
        return [f"{title} is not given. {error}"]
    rows: list[list[Entry]] = [
        [capitalised(sex), *(Cell(each[sex].expectancy, places=1) for each in found)] for sex in found[0]
    ]
    return [ReportTable(f"{title}, in years", ["", *bases], rows, [_MEANING])] if rows else []


def basis(result: DealResult, book: Book) -> list[Block]:
    """The book's own rates beside the population's, and the evidence for any difference."""
    market, rows, notes = result.setup.market, list[list[Entry]](), [_MEANING]
    for age in _AGES:
        try:
            own, others = lifespans(market, book, age), lifespans(market, on_population(book), age)
        except InputError as error:
            notes.append(f"Age {age} is left out. {error}")
            continue
        for sex in own:
            rates = [in_percent(each[sex].q, 3) for each in (own, others)]
            years = [Cell(each[sex].expectancy) for each in (own, others)]
            rows.append([capitalised(sex), whole(age), *rates, in_percent(own[sex].q / others[sex].q), *years])
    header = ["Sex", "Age", "q, book", "q, population", "Ratio", "Life expectancy, book", "Life expectancy, population"]
    blocks: list[Block] = [Heading("The book's mortality basis"), f"It is {mortality_in_words(book)}."]
    if rows:
        rows.sort(key=lambda row: str(row[0]), reverse=True)
        blocks.append(ReportTable("Best-estimate mortality in the first year of cover", header, rows, notes, labels=2))
    return blocks + (_evidence(book.basis) if isinstance(book.basis, Basis) else [])


def _evidence(found: Basis) -> list[Block]:
    frame, fitted = found.to_frame(), "experience" in found.assumptions()
    shares = {"level_sd": "Its uncertainty", "drift": "Yearly drift"} | (
        {"credibility": "Credibility"} if fitted else {}
    )
    rows: list[list[Entry]] = [
        [capitalised(str(sex)), Cell(own["multiple"], Unit.MULTIPLE, 3), *(in_percent(own[key]) for key in shares)]
        for sex, own in frame.iterrows()
    ]
    note = "The uncertainty and the drift are standard deviations of the multiple's logarithm."
    title = "The basis fitted to the book's experience" if fitted else "The basis as assumed"
    table = ReportTable(title, ["", "Multiple", *shares.values()], rows, [found.reason, note])
    return [table, Chart(found.plot, "Each past year's own estimate, and the range ahead.")] if fitted else [table]
