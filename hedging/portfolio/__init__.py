"""A risk taker's portfolio: many deals on one simulation, and the price of the next."""

from hedging.portfolio.file import Portfolio, read_portfolio
from hedging.portfolio.price import BuiltUpPrice
from hedging.portfolio.result import PortfolioResult
from hedging.portfolio.run import run_portfolio

__all__ = ["BuiltUpPrice", "Portfolio", "PortfolioResult", "read_portfolio", "run_portfolio"]
