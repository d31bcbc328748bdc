"""A simulation's seeds and random numbers.

The scenarios fall into independent groups, whose spread gives the Monte Carlo error. Within a group the shocks are
balanced: their leading directions follow a Sobol sequence, and the rest come in mirrored pairs. Each scenario alone
still has independent standard normal shocks. A plain seed gives scenarios that are independent of each other too.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from indices.conventions import FloatArray
from indices.errors import check_whole
from indices.projection import sobol

BLOCK = 250
"""Scenarios in a block. It is fixed, because each block has its own seed, whose first spawn key is its number."""
GROUPS = 25
"""Scenario i is in group i modulo this. It divides half a block, so a scenario and its mirror image share a group."""

_DIMENSIONS = {
    "period": (0, 1, 3, 7, 8, 13, 20, 21),
    "period drift": (2, 12),
    "scale": (4,),
    "ages": (11, 19),
    "book level": (5, 14, 15, 16, 17),
    "book level male": (9,),
    "book level female": (10,),
    "book trend": (6,),
    "book drift": (18, 22),
    "crude male": (23,),
    "crude female": (24,),
}
"""The Sobol dimensions of each kind of shock, by leading direction. The largest get the first, most even ones."""
_WAVES = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (3, 0), (0, 2), (0, 3), (0, 4))
"""The leading directions, as the number of times that each changes sign over the years and across the indices."""
_YEARS, _FADE = 40, 12.0
"""They span so many years, in which a shock's effect on a book of pensions fades at about this scale."""
_WIDER = np.array([1.8, 1.4])
"""A single year's first two dimensions are drawn so much wider, which puts many more scenarios in the tail."""


class BlockSeed(np.random.SeedSequence):
    """The seed of one block of a simulation. With a ``year``, it is for that year alone, and has ``weights``."""

    def __init__(self, entropy: Any, spawn_key: tuple[int, ...], year: int | None = None) -> None:
        super().__init__(entropy, spawn_key=spawn_key)
        self.year = year

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockSeed, (self.entropy, self.spawn_key, self.year)

    def dimensions(self, name: str) -> tuple[int, ...]:
        return _DIMENSIONS.get(name.removesuffix(f" {self.year}"), ())

    @cached_property
    def leading(self) -> FloatArray:
        """Standard normals by scenario and Sobol dimension. A group's sequence runs on from block to block."""
        from scipy.special import ndtri

        block, *purpose = self.spawn_key
        numbers, groups = np.divmod(block * BLOCK + np.arange(BLOCK), GROUPS)
        scrambles = stream(np.random.SeedSequence(self.entropy, spawn_key=(0, *purpose)), "scrambles")
        found: FloatArray = ndtri(sobol.points(numbers, groups, scrambles, GROUPS))
        if self.year is not None and not purpose:
            found[:, : len(_WIDER)] *= _WIDER
        return found

    @property
    def weights(self) -> FloatArray:
        """Each scenario's likelihood ratio, which undoes the wider draws of a single year."""
        squares = self.leading[:, : len(_WIDER)] ** 2
        return np.asarray(np.exp(squares @ (_WIDER**-2 - 1) / 2) * _WIDER.prod())


def blocks(scenarios: int, seed: int) -> list[tuple[int, np.random.SeedSequence]]:
    """The size and the seed of each block of a simulation."""
    return [(min(BLOCK, scenarios - at), BlockSeed(seed, (at // BLOCK,))) for at in range(0, scenarios, BLOCK)]


def for_one_year(seed: np.random.SeedSequence, year: int) -> BlockSeed:
    """A block's seed for a pass that looks for the tail of a single year."""
    return BlockSeed(seed.entropy, seed.spawn_key, year)


def as_seed(seed: np.random.SeedSequence | int) -> np.random.SeedSequence:
    return seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(check_whole("seed", seed, 0))


def stream(seed: np.random.SeedSequence, name: str) -> np.random.Generator:
    """A block's random numbers for one purpose. They do not depend on what else is drawn, or in which order."""
    key = (*seed.spawn_key, zlib.crc32(name.encode()))
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed.entropy, spawn_key=key)))


Source: TypeAlias = tuple[np.random.SeedSequence, FloatArray, int]
"""An independent seed, the loadings on its shocks, and how many years earlier it starts."""


class CoupledSeed(np.random.SeedSequence):
    """The seed of a further population. ``sources`` make its correlated shocks, by their name; its own is the last.

    The first source of the period shocks is the main population's.
    """

    def __init__(self, own: np.random.SeedSequence, sources: Mapping[str, Sequence[Source]]) -> None:
        super().__init__(own.entropy, spawn_key=own.spawn_key)
        self.own, self.sources = own, sources


def spawned(seed: np.random.SeedSequence, key: int) -> np.random.SeedSequence:
    """A seed whose random numbers are independent of its parent's."""
    if isinstance(seed, CoupledSeed):
        sources = {name: [(spawned(each, key), on, lag) for each, on, lag in own] for name, own in seed.sources.items()}
        return CoupledSeed(spawned(seed.own, key), sources)
    if isinstance(seed, BlockSeed):
        return BlockSeed(seed.entropy, (*seed.spawn_key, key), seed.year)
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, key))


def normals(seed: np.random.SeedSequence, name: str, shape: tuple[int, ...]) -> FloatArray:
    """Standard normal draws by year (if the shape has three axes), scenario and index."""
    if not isinstance(seed, CoupledSeed):
        if isinstance(seed, BlockSeed) and shape[-2] <= BLOCK:
            return _balanced(seed, name, shape)
        return stream(seed, name).standard_normal(shape)
    if not (sources := seed.sources.get(name.removesuffix(" drift"))):
        return normals(seed.own, name, shape)
    total = np.zeros(shape)
    for part, loadings, lag in sources:
        own = (*shape[:-1], len(loadings))
        total += _lagged(partial(normals, part), name, own, lag if len(shape) == 3 else 0) @ loadings
    return total


def _balanced(seed: BlockSeed, name: str, shape: tuple[int, ...]) -> FloatArray:
    years, size, width = shape if len(shape) == 3 else (1, *shape)
    dimensions = seed.dimensions(name) if width else ()
    # The whole span is always drawn, so that no year's shocks depend on how many follow.
    span = _YEARS if dimensions and len(shape) == 3 and seed.year is None else 1
    half = stream(seed, name).standard_normal((max(years, span), BLOCK // 2, width))
    draws = np.concatenate([half, -half], axis=1)
    if dimensions:
        directions = _directions(span, width)[: len(dimensions)]
        along = np.tensordot(draws[:span], directions, ((0, 2), (1, 2)))
        wanted = seed.leading[:, dimensions[: len(directions)]]
        draws[:span] += (wanted - along) @ directions.swapaxes(0, 1)
    return draws[:years, :size].reshape(shape)


@cache
def _directions(years: int, width: int) -> FloatArray:
    """Orthonormal, by direction, year and index."""
    left, across = np.exp(-np.arange(years) / _FADE), np.pi * (np.arange(width) + 0.5) / width
    waves = [(over, each) for over, each in _WAVES if over < years and each < width]
    found = np.array(
        [np.outer(left * np.cos(over * np.pi * left), np.cos(each * across)).ravel() for over, each in waves]
    )
    return np.linalg.solve(np.linalg.cholesky(found @ found.T), found).reshape(-1, years, width)


def worldwide(seed: np.random.SeedSequence, name: str, draw: Callable[..., Any], shape: tuple[int, ...]) -> FloatArray:
    """Draws by year first, which are the same for every population in a calendar year."""
    part, _, lag = seed.sources["period"][0] if isinstance(seed, CoupledSeed) else (seed, None, 0)
    return _lagged(lambda name, shape: draw(stream(part, name), shape), name, shape, lag)


def _lagged(
    draw: Callable[[str, tuple[int, ...]], FloatArray], name: str, shape: tuple[int, ...], lag: int
) -> FloatArray:
    drawn = draw(name, (max(shape[0] + lag, 0), *shape[1:]))[max(lag, 0) :]
    if lag >= 0:
        return drawn
    # A year that the other population has already observed has no shock of its own to share.
    return np.concatenate([draw(f"{name} before", (-lag, *shape[1:])), drawn])[: shape[0]]
