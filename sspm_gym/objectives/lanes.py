"""The inner loop of dense coverage and facility location, with vector instructions and a fixed order of summation.

A compiler that may reorder a sum does so by the processor. Here element e goes to the partial sum e mod 8, and the
eight are then added in halves. So plain Python and every processor give the same bits.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from sspm_gym.utils.compiled import lowered

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    *arrays, x, commit, blocks = arguments
    kinds, lanes = signature.args[:3], [ir.IntType(32)(lane) for lane in range(LANES)]
    arrays = [context.make_array(kind)(context, builder, array) for kind, array in zip(kinds, arrays, strict=True)]

    def vector(values: list[Any]) -> Any:
        result = _VECTOR(ir.Undefined)
        for lane, value in zip(lanes, values, strict=True):
            result = builder.insert_element(result, value, lane)
        return result

    total = cgutils.alloca_once_value(builder, _VECTOR([0.0] * LANES))
    with cgutils.for_range(builder, blocks) as loop:
        start = builder.mul(loop.index, loop.index.type(LANES))
        places = [builder.bitcast(builder.gep(array.data, [start]), _VECTOR.as_pointer()) for array in arrays]
        weight, offer, level = (builder.load(place, align=8) for place in places)
        offer = builder.fmul(offer, vector([x] * LANES))
        best = builder.select(builder.fcmp_ordered(">", offer, level), offer, level)
        builder.store(builder.fadd(builder.load(total), builder.fmul(weight, builder.fsub(best, level))), total)
        with builder.if_then(commit):
            # `best` is never negative. Without `fabs`, LLVM emits a masked store, which is slow on AMD Zen 3.
            fabs = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), "llvm.fabs.v8f64"
            )
            builder.store(builder.call(fabs, [best]), places[2], align=8)
    sums = [builder.extract_element(builder.load(total), lane) for lane in lanes]
    while half := len(sums) // 2:
        sums = [builder.fadd(low, high) for low, high in zip(sums[:half], sums[half:], strict=True)]
    return sums[0]


def _typer(context: Any, weights: Any, offers: Any, levels: Any, x: Any, commit: Any, blocks: Any) -> Any:
    if all(array.layout == "C" and array.dtype == numba.float64 for array in (weights, offers, levels)):
        return numba.float64(weights, offers, levels, numba.float64, numba.boolean, numba.int64), _generate
    return None


@lowered(_typer)
def rise_of_blocks(weights: Any, offers: Any, levels: Any, x: float, commit: bool, blocks: int) -> float:
    """Σ weight × max(offer × x − level, 0) over the first `blocks` × LANES entries. `commit` raises the levels."""
    stop = blocks * LANES
    best = np.maximum(offers[:stop] * x, levels[:stop])
    sums = np.add.reduce((weights[:stop] * (best - levels[:stop])).reshape(blocks, LANES)).tolist()
    if commit:
        levels[:stop] = best
    return np.float64(((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])))
