"""The machine code for ``lanes``. Importing this registers it with numba, which is slow to import itself."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from hedging.book import lanes

_VECTOR = ir.VectorType(ir.DoubleType(), lanes.LANES)


class _LanesType(types.Type):
    """Lanes, as numba's type inference knows them."""


_LANES = _LanesType("Lanes")
extending.register_model(_LanesType)(partial(extending.models.PrimitiveModel, be_type=_VECTOR))


def _define(function: Any, result: Any, takes: tuple[Any, ...], build: Callable[..., Any]) -> None:
    """``build`` gets LLVM's builder and the arguments: numbers as lanes, and an array and index as one address."""
    indexed = takes[0] is types.Array

    def typer(*given: Any) -> Any:
        fits = all(isinstance(each, kind) for each, kind in zip(given, takes, strict=True))
        if fits and indexed:
            array, index = given[:2]
            fits = (array.dtype, array.layout, array.ndim) == (types.float64, "C", len(index))
        return result if fits else None

    # numba reads the number of arguments from the signature.
    typers = (
        lambda a: typer(a),
        lambda a, b: typer(a, b),
        lambda a, b, c: typer(a, b, c),
        lambda a, b, c, d: typer(a, b, c, d),
    )
    extending.type_callable(function)(lambda _: typers[len(takes) - 1])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = list(zip(values, signature.args, strict=True))
        operands = [_address(context, builder, *given[:2])] if indexed else []
        operands += [_as_lanes(context, builder, *each) for each in given[2 * indexed :]]
        found = build(builder, *operands)
        return context.get_dummy_value() if result == types.none else found

    extending.lower_builtin(function, *takes)(lower)


def _address(context: Any, builder: Any, typed_array: Any, typed_index: Any) -> Any:
    (array, kind), (index, kinds) = typed_array, typed_index
    at = [context.cast(builder, builder.extract_value(index, axis), own, types.intp) for axis, own in enumerate(kinds)]
    first = cgutils.get_item_pointer(context, builder, kind, context.make_array(kind)(context, builder, array), at)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes.LANES)(None))


def _root(builder: Any, values: Any) -> Any:
    name, kind = f"llvm.sqrt.v{lanes.LANES}f64", ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [values])


def _if_above(builder: Any, values: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", values, limit), then, otherwise)


def _any_above(builder: Any, values: Any, limit: Any) -> Any:
    return cgutils.is_true(builder, builder.bitcast(builder.fcmp_ordered(">", values, limit), ir.IntType(lanes.LANES)))


_PLACE = types.Array, types.BaseTuple
_EITHER = types.Type  # lanes or a number
_define(lanes.load, _LANES, _PLACE, lambda builder, at: builder.load(at, align=8))
_define(lanes.store, types.none, (*_PLACE, _LanesType), lambda builder, at, values: builder.store(values, at, align=8))
_define(lanes.spread, _LANES, (types.Number,), lambda _, values: values)
_define(lanes.root, _LANES, (_LanesType,), _root)
_define(lanes.if_above, _LANES, (_LanesType, _EITHER, _EITHER, _EITHER), _if_above)
_define(lanes.any_above, types.boolean, (_LanesType, _EITHER), _any_above)
for _sign, _build in {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}.items():
    for _takes in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        _define(_sign, _LANES, _takes, partial(getattr(ir.IRBuilder, _build), flags=["contract"]))
