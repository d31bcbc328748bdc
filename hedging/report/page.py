"""report.html: one file with its styles and charts inside it, and no script."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from hedging.deal.result import DealResult
from hedging.report.charts import own_style, short_names, svg
from hedging.report.document import Block, Chapter, Chart, Money, ReportTable, shown
from hedging.report.privacy import without_folders
from hedging.report.readers import Reader
from indices import __version__
from indices.models.window import spans

_PAGE_CHARACTERS = 108


def title_of(result: DealResult) -> str:
    return result.deal.tables.valuation.title or result.deal.name


def deal_page(result: DealResult, chapters: Sequence[Chapter], money: Money) -> str:
    names = [*result.quotes, *(result.basis.effectiveness.removed if result.basis else ())]
    names += result.capital.combinations if result.capital else ()
    kicker = (
        f"Longevity risk transfer · for {Reader.of(result).in_words} · valued on {result.setup.market.valuation_date}"
    )
    footer = f"seed {result.outcomes.simulation.seed} · quote.xlsx holds these figures and every cash flow."
    frame = {"title": title_of(result), "kicker": kicker, "footer": footer}
    return page(chapters, money, names, result.setup.inputs.checksums, **frame)


def page(chapters: Sequence[Chapter], money: Money, names: Iterable[str], paths: Iterable[str], **frame: str) -> str:
    """Charts cut long ``names`` short, and ``paths`` lose their folders. ``frame`` is the title, kicker and footer."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    public, labels = without_folders(paths), short_names(dict.fromkeys(names))

    def image(chart: Chart) -> str:
        return f"data:image/svg+xml;base64,{b64encode(svg(chart, labels)).decode()}"

    templates = Environment(
        loader=PackageLoader("hedging.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "text": lambda entry: public(shown(entry, money)),
        "heading": lambda name: public(labels.get(name) or name),
        "image": image,
        "kind": lambda block: type(block).__name__,
        "spans": lambda groups: [(name, len(list(run))) for name, run in groupby(groups)],
        "parts": lambda table: _split_for_page(table, money),
        "runs": spans,
        "rows": _side_by_side,
    }
    with own_style():
        return templates.get_template("report.html").render(
            chapters=chapters, money=money, version=__version__, **frame
        )


def _split_for_page(table: ReportTable, money: Money) -> list[ReportTable]:
    """A table in parts that fit a printed page. Labels can wrap, but figures cannot."""
    if table.groups or not table.header:
        return [table]
    widths = [max([9, *(len(shown(row[at], money)) for row in table.rows)]) + 3 for at in range(len(table.header))]
    return table.split([min(width, 26) for width in widths], _PAGE_CHARACTERS)


def _side_by_side(blocks: Sequence[Block]) -> Iterator[list[Block]]:
    """The blocks in rows: two halves, or one whole."""
    for half, run in groupby(blocks, lambda block: getattr(block, "half", False)):
        found = list(run)
        yield from (found[at : at + 1 + half] for at in range(0, len(found), 1 + half))
