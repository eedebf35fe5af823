"""Rows of unsigned counts that stay in the processor's vector registers from step to step.

A loop over an array would store its running sums and load them again at each step, which takes
several times as long as the sums themselves. Uncompiled, a vector is an ordinary array.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from foci.support.jit import COMPILING

VECTOR_BYTES = 256  # four of the widest registers


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        self.bits, self.lanes = bits, 8 * VECTOR_BYTES // bits
        super().__init__(f"Vector({bits})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(kind.bits), kind.lanes))


def _address(context: Any, builder: Any, rows: Any, arguments: Any) -> Any:
    kind = context.get_value_type(_Vector(rows.dtype.bitwidth))
    data = context.make_array(rows)(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [arguments[1]])


@intrinsic  # type: ignore[untyped-decorator]
def _load(_: Any, rows: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, rows, arguments), align=1)

    return _Vector(rows.dtype.bitwidth)(rows, types.intp), build


@intrinsic  # type: ignore[untyped-decorator]
def _store(_: Any, rows: Any, row: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, rows, arguments), align=1)

    return types.void(rows, types.intp, vector), build


@intrinsic  # type: ignore[untyped-decorator]
def _plus(_: Any, first: Any, second: Any) -> Any:
    return first(first, second), lambda _, builder, __, arguments: builder.add(*arguments)


@intrinsic  # type: ignore[untyped-decorator]
def _any_above(_: Any, counts: Any, limits: Any, shift: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        kind, position = arguments[0].type, ir.IntType(32)
        first = builder.insert_element(
            kind(None), builder.trunc(arguments[2], kind.element), position(0)
        )
        shifts = builder.shuffle_vector(first, first, ir.VectorType(position, kind.count)(None))
        name = f"llvm.uadd.sat.v{counts.lanes}i{counts.bits}"
        add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind] * 2), name
        )
        above = builder.icmp_unsigned(">", arguments[0], builder.call(add, [arguments[1], shifts]))
        mask = ir.IntType(kind.count)
        return builder.icmp_unsigned("!=", builder.bitcast(above, mask), mask(0))

    return types.boolean(counts, limits, types.int64), build


def _plain_any_above(counts: Any, limits: Any, shift: int) -> bool:
    return bool((counts > limits.astype(np.int64) + shift).any())


# `rows` is a C-ordered array whose rows have VECTOR_BYTES. Sums wrap around.
load: Any = _load if COMPILING else lambda rows, row: rows[row].copy()
store: Any = _store if COMPILING else np.ndarray.__setitem__
plus: Any = _plus if COMPILING else np.add
any_above: Any = _any_above if COMPILING else _plain_any_above  # any counts > limits + shift
