"""exp, log, pow, sin, cos and tanh in lanes, within a few units in the last place over their whole domain.

Each reduces its argument and sums a Taylor series. The rare arguments that this cannot serve go to the C library.
"""

import math
from decimal import Context
from fractions import Fraction

from llvmlite import ir

from .lanes import POINTER, REAL, Routine, Value, declare, polynomial

C_FUNCTIONS = ("sin", "cos", "atan", "pow", "floor", "fma")

_PI = Fraction("3.14159265358979323846264338327950288419716939937510582097494459")
_LN2 = Fraction(Context(prec=60).ln(2))
# Adding this rounds a real to a whole number, which then stands in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_LARGEST_ANGLE = 1e6


def _pieces(exact: Fraction, count: int) -> list[float]:
    """Reals that sum to `exact`; all but the last have 32 bits, so that their small multiples are exact."""
    pieces = []
    for _ in range(count - 1):
        grain = Fraction(2) ** (math.frexp(exact)[1] - 32)
        pieces.append(float(exact // grain * grain))
        exact -= Fraction(pieces[-1])
    return [*pieces, float(exact)]


def _minus_multiple(x: Value, multiple: Value, pieces: list[float]) -> Value:
    for piece in pieces:
        x = multiple.times_plus(-piece, x)
    return x


def _series(x: Value, coefficients: list[float]) -> Value:
    """A polynomial as its even and odd halves, which the processor works on side by side."""
    square = x * x
    return polynomial(square, coefficients[1::2]).times_plus(x, polynomial(square, coefficients[0::2]))


def _power_of_two(whole: Value) -> Value:
    return ((whole + (_ROUNDER + 1023)).bits() << 52).bits()


def _split_exp(x: Value, correction: Value | None = None) -> tuple[Value, Value]:
    """k and m such that exp(x + correction) = 2^k (1 + m)."""
    k = x.times_plus(float(1 / _LN2), _ROUNDER) - _ROUNDER
    r = _minus_multiple(x, k, _pieces(_LN2, 2))
    if correction is not None:
        r = r + correction
    return k, (r * r).times_plus(_series(r, [1 / math.factorial(n) for n in range(2, 14)]), r)


def exp(x: Value, correction: Value | None = None) -> Value:
    k, m = _split_exp(x.at_least(-750).at_most(710), correction)
    # Two factors, so that results near overflow and subnormal ones round as they should.
    half = k.times_plus(0.5, _ROUNDER) - _ROUNDER
    return (m + 1) * _power_of_two(half) * _power_of_two(k - half)


def tanh(x: Value) -> Value:
    k, m = _split_exp(abs(x).at_most(20) * 2)
    scale = _power_of_two(k)
    grown = scale.times_plus(m, scale - 1)
    return (grown / (grown + 2)).intrinsic("copysign", x)


def logistic(x: Value) -> Value:
    small = exp(-abs(x))
    return (x >= 0).choose(1, small) / (small + 1)


def _split_log(x: Value) -> tuple[Value, Value]:
    """k and f such that x = 2^k (1 + f), with 1 + f between sqrt(1/2) and sqrt(2)."""
    subnormal = x < 2.0**-1022
    root_half = x.like(math.sqrt(0.5)).bits()
    shifted = subnormal.choose(x * 2.0**54, x).bits() + (x.like(1).bits() - root_half)
    biased = ((shifted >> 52) | x.like(2.0**52).bits()).bits() - 2.0**52
    return biased - subnormal.choose(1023 + 54, 1023), ((shifted & (2**52 - 1)) + root_half).bits() - 1


def log(x: Value) -> Value:
    k, f = _split_log(x)
    s = f / (f + 2)
    tail = s * s * _series(s * s, [2 / n for n in range(3, 23, 2)])
    high, low = _pieces(_LN2, 2)
    value = k.times_plus(high, f + k.times_plus(low, s * (tail - f)))
    special = x.equals(0).choose(-math.inf, (x < 0).choose(math.nan, x))
    return ((x > 0) & (x < math.inf)).choose(value, special)


def _exact_product(a: Value, b: Value) -> tuple[Value, Value]:
    product = a * b
    return product, a.intrinsic("fma", b, -product)


def _exact_sum(larger: Value, smaller: Value) -> tuple[Value, Value]:
    total = larger + smaller
    return total, smaller - (total - larger)


def _long_log(x: Value) -> tuple[Value, Value]:
    """log(x) as a sum of two reals, since a large exponent magnifies its rounding error."""
    k, f = _split_log(x)
    below, below_low = _exact_sum(x.like(2), f)
    inverse = 1 / below
    s = f * inverse
    s_low = ((-s).intrinsic("fma", below, f) - s * below_low) * inverse
    square, square_low = _exact_product(s, s)
    cube, cube_low = _exact_product(square, s)
    third, third_low = _exact_product(cube, x.like(2 / 3))
    tail = square.times_plus(_series(square, [2 / n for n in range(5, 25, 2)]), float(Fraction(2, 3) - Fraction(2 / 3)))
    low = cube.times_plus(tail, square_low.times_plus(s, cube_low).times_plus(2 / 3, third_low))
    low = s_low.times_plus(square.times_plus(square + 1, 1) * 2, low)
    ln2_high, ln2_low = _pieces(_LN2, 2)
    high, first_carry = _exact_sum(s * 2, third)
    high, second_carry = _exact_sum(k * ln2_high, high)
    return _exact_sum(high, k.times_plus(ln2_low, low + first_carry + second_carry))


def power(routine: Routine, x: Value, y: Value) -> Value:
    high, low = _long_log(x)
    product, product_low = _exact_product(high, y)
    value = exp(product, (abs(product) < 800).choose(low.times_plus(y, product_low), 0))
    plain_zero = x.bits().equals(0) & (y > 0)
    ordinary = (x > 0) & (x < math.inf) & y.is_finite()
    return _from_c(routine, "pow", [x, y], ~(ordinary | plain_zero), plain_zero.choose(0, value))


def sine(routine: Routine, x: Value, cosine: bool = False) -> Value:
    # cos(x) = -sin(x - pi/2), so both reduce to the sine of an angle within pi/2 of zero.
    rounded = x.times_plus(1 / math.pi, 0.5) + _ROUNDER if cosine else x.times_plus(1 / math.pi, _ROUNDER)
    half_turns = rounded - _ROUNDER
    r = _minus_multiple(x, half_turns - 0.5 if cosine else half_turns, _pieces(_PI, 4))
    square = r * r
    value = (r * square).times_plus(_series(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 11)]), r)
    signed = (value.bits() ^ (rounded.bits() << 63)).bits()
    return _from_c(routine, "cos" if cosine else "sin", [x], abs(x) > _LARGEST_ANGLE, signed)


def arctangent(routine: Routine, x: Value) -> Value:
    return _from_c(routine, "atan", [x], x.equals(x), x)


def _from_c(routine: Routine, name: str, arguments: list[Value], where: Value, otherwise: Value) -> Value:
    result = routine.variable(otherwise)
    with routine.when(where, likely=False):
        copies = [routine.variable(argument) for argument in arguments]
        call = routine.builder.module.globals.get(f"each_{name}") or _each(routine, name, len(arguments))
        routine.builder.call(call, [routine.builder.bitcast(copy.slot, POINTER) for copy in copies])
        result.set(copies[0].get(), where)
    return result.get()


def _each(caller: Routine, name: str, count: int) -> object:
    """A routine that applies a C function to every lane, over its first argument."""
    routine = Routine(caller.builder.module, f"each_{name}", [POINTER] * count, caller.width)
    routine.function.linkage = "internal"
    routine.function.attributes.add("noinline")
    function = declare(routine.builder, name, ir.FunctionType(REAL, [REAL] * count))
    arrays = [routine.memory(position) for position in range(count)]
    with routine.each_lane(routine.reals(0).equals(0)) as lane:
        arrays[0][lane] = lane.wrap(routine.builder.call(function, [array[lane].raw for array in arrays]))
    routine.finish()
    return routine.function
