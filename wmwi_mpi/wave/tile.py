"""One tile of a complex matrix product, held in vector registers while it is summed.

Numba's loops keep no block of sums in registers, so the tile is written in LLVM's own vectors,
which LLVM maps to any processor. `products.py` covers a matrix with such tiles.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

HEIGHT = 6  # rows of a tile, at most
PLAIN, CONJUGATE, REAL_PART = range(3)  # what a product takes of its first factor


def _registers(context: Any, dtype: Any) -> tuple[int, int]:
    """The complex numbers in a vector, and the vectors across a tile that leave a few free."""
    triple, _, features = context.codegen().magic_tuple()
    features = features.split(",")
    bits = 512 if "+avx512f" in features else 256 if "+avx" in features else 128
    return bits // dtype.bitwidth, 2 if triple.startswith("x86") and bits < 512 else 4


@intrinsic
def registers(typing: Any, array: Any) -> tuple[Any, Callable]:
    """`_registers` for this array's type, as constants in a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [context.get_constant(types.intp, n) for n in _registers(context, array.dtype)]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(types.intp, 2)(array), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> tuple[Any, Callable]:
    """Has memory deliver array[index] in the background. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        _prefetch(builder, builder.gep(data, [arguments[1]]))

    return types.void(array, types.intp), generate


def _prefetch(builder: Any, place: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    flags = map(cgutils.int32_t, (1, 3, 1))  # for writing, into the nearest cache, of data
    builder.call(function, [builder.bitcast(place, cgutils.voidptr_t), *flags])


@intrinsic
def tile(typing: Any, a: Any, b: Any, c: Any, spans: Any, form: Any, add: Any, ahead: Any) -> Any:
    """The product of `products.multiply`, for the (start, count) of rows, terms and columns in
    `spans`: a row of tiles, or one that is narrower than `registers` allows. The columns must
    reach into the last vector of the last tile, and not be fewer than a vector if there are others.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        writer = _Writer(context, builder, signature.args, arguments)
        lanes, across = _registers(context, c[0].dtype)
        # A last vector that would overhang is moved back, and overlaps the one before it.
        shapes = [(lanes, vectors) for vectors in range(across, 0, -1)]
        shapes += [(n, vectors) for n in (4, 2) if n < lanes for vectors in (2, 1)]
        shapes += [(1, 1)] * (lanes > 1)
        done = builder.append_basic_block()
        for n, vectors in shapes:
            least = writer.width.type(max(n * (vectors - 1) + 1, n))
            with builder.if_then(builder.icmp_signed(">=", writer.width, least)):
                heights = builder.switch(writer.height, done)
                for height in range(1, HEIGHT + 1):
                    heights.add_case(height, block := builder.append_basic_block())
                    builder.position_at_end(block)
                    writer.write_row(height, n, vectors)
                    builder.branch(done)
        builder.branch(done)
        builder.position_at_end(done)

    return types.void(a, b, c, spans, types.intp, types.boolean, types.intp), generate


class _Writer:
    """Writes the instructions for tiles of one shape after another."""

    def __init__(self, context: Any, builder: Any, kinds: Any, arguments: Any) -> None:
        def unpacked(kind: Any, value: Any) -> list[Any]:
            return [
                context.make_array(part)(context, builder, member).data
                if isinstance(part, types.Array)
                else context.cast(builder, member, part, types.intp)
                for part, member in zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            ]

        self.builder = builder
        self.a, self.b, self.c, spans = map(unpacked, kinds[:4], arguments[:4])
        self.top, self.height, self.first, self.depth, self.left, self.width = spans
        form, self.add, self.ahead = arguments[4:]
        self.conjugate, self.is_real = (
            builder.icmp_signed("==", form, form.type(each)) for each in (CONJUGATE, REAL_PART)
        )
        self.real = context.get_value_type(kinds[2][0].dtype.underlying_float)
        self.room = HEIGHT * _registers(context, kinds[2][0].dtype)[1]

    def write_row(self, height: int, lanes: int, vectors: int) -> None:
        do, index = self.builder, self.width.type
        rows = [do.add(self.top, index(i)) for i in range(height)]
        targets = [self._row(self.c, row) for row in rows]
        end = do.add(self.left, self.width)
        last = do.sub(end, index(lanes))
        with cgutils.for_range_slice(do, self.left, end, index(lanes * vectors)) as (left, _):
            columns = [do.add(left, index(lanes * j)) for j in range(vectors)]
            columns[-1] = do.select(do.icmp_signed("<", columns[-1], last), columns[-1], last)
            self._write(rows, targets, columns, lanes)

    def _write(self, rows: list, targets: list, columns: list, lanes: int) -> None:
        do, vector = self.builder, ir.VectorType(self.real, 2 * lanes)
        places = [place for target in targets for place in self._vectors(target, columns, vector)]
        signs = do.select(self.conjugate, vector([1.0, -1.0] * lanes), vector([-1.0, 1.0] * lanes))

        # (x + iy) b = x b + y (i b). Where there is room, Σ y b is kept apart and turned only once,
        # which also halves the chains of additions that wait for each other.
        apart = 2 * len(places) <= self.room
        sums = [cgutils.alloca_once_value(do, vector(None)) for _ in places]
        others = [cgutils.alloca_once_value(do, vector(None)) for _ in places] if apart else sums
        with do.if_else(self.is_real) as branches:
            for branch, is_complex in zip(branches, (False, True), strict=True):
                with branch, cgutils.for_range(do, self.depth) as loop:
                    k = do.add(self.first, loop.index)
                    sources = self._vectors(self._row(self.b, k), columns, vector)
                    values = [do.load(source, align=1) for source in sources]
                    _prefetch(do, do.gep(self._row(self.b, k), [do.add(columns[0], self.ahead)]))
                    self._accumulate(rows, k, 0, values, sums)
                    if is_complex:
                        turned = values if apart else [self._turned(v, signs) for v in values]
                        self._accumulate(rows, k, 1, turned, others)
        if apart:
            for total, other in zip(sums, others, strict=True):
                do.store(do.fadd(do.load(total), self._turned(do.load(other), signs)), total)

        with do.if_then(self.add):  # all are read before any is written, since two may overlap
            for place, total in zip(places, sums, strict=True):
                do.store(do.fadd(do.load(total), do.load(place, align=1)), total)
        for place, total in zip(places, sums, strict=True):
            do.store(do.load(total), place, align=1)

    def _accumulate(self, rows: list, k: Any, part: int, values: list, sums: list) -> None:
        """sums[i, j] += (the real or imaginary part of a[i, k]) · values[j]"""
        do, (data, start, down, across), totals = self.builder, self.a, iter(sums)
        term = do.gep(data, [do.add(start, do.mul(k, across))])
        for row in rows:
            entry = do.gep(term, [do.mul(row, down), cgutils.int32_t(part)])
            factor = self._spread(do.load(entry), values[0].type)
            for value, total in zip(values, totals, strict=False):
                product = do.fmul(factor, value, flags=["contract"])
                do.store(do.fadd(do.load(total), product, flags=["contract"]), total)

    def _row(self, matrix: list[Any], row: Any) -> Any:
        do, (data, start, step, rows) = self.builder, matrix
        chosen = do.sext(do.load(do.gep(rows, [row])), step.type)
        return do.gep(data, [do.add(start, do.mul(chosen, step))])

    def _vectors(self, first: Any, columns: list[Any], vector: Any) -> list[Any]:
        do = self.builder
        return [do.bitcast(do.gep(first, [column]), vector.as_pointer()) for column in columns]

    def _spread(self, value: Any, vector: Any) -> Any:
        single = self.builder.insert_element(vector(None), value, cgutils.int32_t(0))
        return self._shuffled(single, [0] * vector.count)

    def _turned(self, value: Any, signs: Any) -> Any:
        """±i times the value. Flipping sign bits leaves the multipliers free."""
        do, count = self.builder, value.type.count
        bits = ir.VectorType(ir.IntType(32 if self.real == ir.FloatType() else 64), count)
        flips = do.and_(do.bitcast(signs, bits), do.bitcast(value.type([-0.0] * count), bits))
        swapped = self._shuffled(value, [lane ^ 1 for lane in range(count)])
        return do.bitcast(do.xor(do.bitcast(swapped, bits), flips), value.type)

    def _shuffled(self, value: Any, lanes: list[int]) -> Any:
        order = ir.VectorType(cgutils.int32_t, len(lanes))(lanes)
        return self.builder.shuffle_vector(value, value, order)
