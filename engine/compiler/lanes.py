"""A thin layer over llvmlite: values with arithmetic, variables, branches and loops.

Every operation but `of_leaders` is plain IEEE arithmetic on each lane alone, so a result cannot depend on
its neighbours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

REAL, WHOLE, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
POINTER = REAL.as_pointer()


def _binary(on_reals: str, on_wholes: str, reflected: bool = False) -> Callable[[Value, Operand], Value]:
    def method(self: Value, other: Operand) -> Value:
        pair = self.raw, self.like(other).raw
        instruction = getattr(self.builder, on_reals if self.element == REAL else on_wholes)
        return self.wrap(instruction(*(pair[::-1] if reflected else pair)))

    return method


def _comparison(sign: str) -> Callable[[Value, Operand], Value]:
    def method(self: Value, other: Operand) -> Value:
        compare = self.builder.fcmp_ordered if self.element == REAL else self.builder.icmp_signed
        return self.wrap(compare(sign, self.raw, self.like(other).raw))

    return method


class Value:
    """A real, a whole number or a truth value: one in each lane, or a single one."""

    def __init__(self, builder: Any, raw: Any) -> None:
        self.builder, self.raw = builder, raw
        self.width: int = getattr(raw.type, "count", 0)
        self.element = raw.type.element if self.width else raw.type

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", reflected=True)
    __truediv__, __rtruediv__ = _binary("fdiv", "sdiv"), _binary("fdiv", "sdiv", reflected=True)
    __and__, __or__, __xor__ = _binary("", "and_"), _binary("", "or_"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals = _comparison("==")

    def __bool__(self) -> bool:
        raise TypeError("a lane's value is not known until the code runs: use choose() or Routine.when()")

    def __neg__(self) -> Value:
        return self.wrap(self.builder.fneg(self.raw))

    def __invert__(self) -> Value:
        return self ^ 1

    def __abs__(self) -> Value:
        return self.intrinsic("fabs")

    def wrap(self, raw: Any) -> Value:
        return Value(self.builder, raw)

    def shaped(self, element: Any) -> Any:
        return ir.VectorType(element, self.width) if self.width else element

    def like(self, other: Operand, element: Any = None) -> Value:
        """`other` as a value of this one's shape."""
        if isinstance(other, Value):
            return other
        element = element or self.element
        return constant(self.builder, self.shaped(element), float(other) if element == REAL else int(other))

    def intrinsic(self, name: str, *others: Operand) -> Value:
        arguments = [self.raw, *(self.like(other).raw for other in others)]
        suffix = f"v{self.width}f64" if self.width else "f64"
        signature = ir.FunctionType(self.raw.type, [argument.type for argument in arguments])
        return self.wrap(self.builder.call(declare(self.builder, f"llvm.{name}.{suffix}", signature), arguments))

    def times_plus(self, factor: Operand, addend: Operand) -> Value:
        """self * factor + addend, fused where the processor can."""
        return self.intrinsic("fmuladd", factor, addend)

    def choose(self, if_true: Operand, if_false: Operand) -> Value:
        element = next((x.element for x in (if_true, if_false) if isinstance(x, Value)), REAL)
        return self.wrap(self.builder.select(self.raw, *(self.like(x, element).raw for x in (if_true, if_false))))

    def at_most(self, limit: Operand) -> Value:
        """The smaller of the two; a NaN in `self` stays."""
        return (self > limit).choose(limit, self)

    def at_least(self, limit: Operand) -> Value:
        return (self < limit).choose(limit, self)

    def is_finite(self) -> Value:
        return abs(self) < float("inf")

    def bits(self) -> Value:
        """A real's bit pattern as a whole number, or the reverse."""
        return self.wrap(self.builder.bitcast(self.raw, self.shaped(WHOLE if self.element == REAL else REAL)))

    def truncated(self) -> Value:
        """A real as a whole number."""
        return self.wrap(self.builder.fptosi(self.raw, self.shaped(WHOLE)))

    def as_real(self) -> Value:
        return self.wrap(self.builder.sitofp(self.raw, self.shaped(REAL)))

    def packed(self) -> Value:
        """The lanes' truth values as the bits of one whole number."""
        return self.wrap(self.builder.zext(self.builder.bitcast(self.raw, ir.IntType(self.width)), WHOLE))

    def of_leaders(self, team: int) -> Value:
        """In each run of `team` lanes, the first one's value."""
        leaders = ir.Constant(ir.VectorType(ir.IntType(32), self.width), [i - i % team for i in range(self.width)])
        return self.wrap(self.builder.shuffle_vector(self.raw, self.raw, leaders))

    def any(self) -> Value:
        return self.packed() > 0 if self.width else self


Operand = Value | float


def constant(builder: Any, kind: Any, value: float) -> Value:
    if not isinstance(kind, ir.VectorType):
        return Value(builder, ir.Constant(kind, value))
    # llvmlite would spell the number out once for each lane.
    splat = ir.FormattedConstant(REAL, f"splat ({ir.Constant(kind.element, value)})")
    splat.type = kind
    return Value(builder, splat)


def declare(builder: Any, name: str, signature: Any) -> Any:
    return builder.module.globals.get(name) or ir.Function(builder.module, signature, name)


def polynomial(x: Value, coefficients: Sequence[Operand]) -> Value:
    """Horner's rule; the constant term comes first."""
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total.times_plus(x, coefficient)
    return total


def weighted_sum(weights: Sequence[float], terms: Sequence[Value], start: Value | None = None) -> Value:
    for weight, term in zip(weights, terms, strict=False):
        if weight:
            start = term * weight if start is None else term.times_plus(weight, start)
    return terms[0].like(0) if start is None else start


class Memory:
    """An array, read and written one element or one set of lanes at a time."""

    def __init__(self, routine: Routine, pointer: Any) -> None:
        self.routine, self.pointer = routine, pointer

    def _address(self, index: Value | int, kind: Any = None) -> Any:
        offset = index.raw if isinstance(index, Value) else ir.Constant(WHOLE, index)
        address = self.routine.builder.gep(self.pointer, [offset])
        return address if kind is None else self.routine.builder.bitcast(address, kind.as_pointer())

    def __add__(self, offset: Value | int) -> Memory:
        return Memory(self.routine, self._address(offset))

    def __getitem__(self, index: Value | int) -> Value:
        return Value(self.routine.builder, self.routine.builder.load(self._address(index), align=8))

    def __setitem__(self, index: Value | int, value: Value) -> None:
        self.routine.builder.store(value.raw, self._address(index, value.raw.type), align=8)

    def lanes(self, index: Value | int = 0) -> Value:
        kind = ir.VectorType(self.pointer.type.pointee, self.routine.width)
        return Value(self.routine.builder, self.routine.builder.load(self._address(index, kind), align=8))


class Variable:
    """A value that changes across branches and loops. Indexing reaches one lane of it."""

    def __init__(self, routine: Routine, initial: Value, in_memory: bool = False) -> None:
        self.routine, self.element = routine, initial.element
        self.slot = routine.entry.alloca(initial.raw.type, 2 if in_memory else None)
        if in_memory:
            # An offset of 0 that LLVM cannot foresee keeps it from making a register of the slot.
            offset = routine.entry.lshr(routine.function.args[-1], ir.Constant(WHOLE, 63))
            self.slot = routine.entry.gep(self.slot, [offset])
        self.set(initial)

    def get(self) -> Value:
        return Value(self.routine.builder, self.routine.builder.load(self.slot))

    def set(self, value: Value, where: Value | None = None) -> None:
        self.routine.builder.store((value if where is None else where.choose(value, self.get())).raw, self.slot)

    def _memory(self) -> Memory:
        return Memory(self.routine, self.routine.builder.bitcast(self.slot, self.element.as_pointer()))

    def __getitem__(self, lane: Value) -> Value:
        return self._memory()[lane]

    def __setitem__(self, lane: Value, value: Value) -> None:
        self._memory()[lane] = value


class Routine:
    """One function under construction."""

    def __init__(self, module: Any, name: str, arguments: Sequence[Any], width: int) -> None:
        self.width = width
        self.function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), name)
        self.entry = ir.IRBuilder(self.function.append_basic_block("variables"))
        self.builder = ir.IRBuilder(self.function.append_basic_block("body"))
        self.entry.position_before(self.entry.branch(self.builder.block))
        # What lookups read: by convention, the first argument.
        self.table = Memory(self, self.function.args[0])

    def memory(self, position: int) -> Memory:
        self.function.args[position].add_attribute("noalias")
        return Memory(self, self.function.args[position])

    def argument(self, position: int) -> Value:
        return Value(self.builder, self.function.args[position])

    def finish(self) -> None:
        self.builder.ret_void()

    def reals(self, value: Operand) -> Value:
        """The same real in every lane."""
        kind = ir.VectorType(REAL, self.width)
        if not isinstance(value, Value):
            return constant(self.builder, kind, float(value))
        first = self.builder.insert_element(ir.Constant(kind, None), value.raw, ir.Constant(WHOLE, 0))
        all_first = ir.Constant(ir.VectorType(ir.IntType(32), self.width), None)
        return value.wrap(self.builder.shuffle_vector(first, first, all_first))

    def whole(self, value: int, in_lanes: bool = False) -> Value:
        return constant(self.builder, ir.VectorType(WHOLE, self.width) if in_lanes else WHOLE, value)

    def variable(self, initial: Operand) -> Variable:
        return Variable(self, initial if isinstance(initial, Value) else self.reals(initial))

    def everywhere(self) -> Value:
        return self.reals(0).equals(0)

    def setting(self, initial: Operand) -> Variable:
        """A variable that seldom changes. It stays in memory, where a loop need not carry it from turn to turn."""
        return Variable(self, initial if isinstance(initial, Value) else self.reals(initial), in_memory=True)

    @contextmanager
    def when(self, condition: Value, likely: bool | None = None) -> Iterator[None]:
        """Run the block if the condition holds in any lane. The block must leave the other lanes as they were."""
        with self.builder.if_then(condition.any().raw, likely=likely):
            yield

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Repeat the block. It calls the given function with the condition for going on, in any lane."""
        top, done = (self.function.append_basic_block(label) for label in ("loop", "done"))

        def go_on_while(condition: Value) -> None:
            rest = self.function.append_basic_block("more")
            self.builder.cbranch(condition.any().raw, rest, done)
            self.builder.position_at_end(rest)

        self.builder.branch(top)
        self.builder.position_at_end(top)
        yield go_on_while
        self.builder.branch(top)
        self.builder.position_at_end(done)

    @contextmanager
    def count(self, first: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
        """Run the block for each whole number of the range."""
        index = self.variable(self.whole(0) + first)
        with self.loop() as go_on_while:
            now = index.get()
            go_on_while(now < stop if step > 0 else now > stop)
            yield now
            index.set(now + step)

    @contextmanager
    def each_lane(self, where: Value) -> Iterator[Value]:
        """Run the block once for each lane in which `where` holds."""
        remaining = self.variable(where.packed())
        with self.loop() as go_on_while:
            flags = remaining.get()
            go_on_while(flags > 0)
            remaining.set(flags & (flags - 1))
            yield flags.wrap(self.builder.cttz(flags.raw, ir.Constant(TRUTH, 1)))
