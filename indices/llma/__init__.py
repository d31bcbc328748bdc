"""The LLMA-style index: graduated rates, survival and life expectancy."""

from indices.llma.index import Index

__all__ = ["Index"]
