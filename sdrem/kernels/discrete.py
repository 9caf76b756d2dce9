"""Single draws from the discrete laws of the model. None has a cap, and none costs time linear in its mean."""

import math

import numpy as np

from .compiler import Reals, helper, inlined
from .elementary import log
from .gamma import gamma_above_one
from .machine import bits_of_float, count_bits, lowest_bit
from .rows import step_if_at_most
from .stream import STEP, Stream, random_bits, two_uniforms_at, uniform

# Up to this many coin flips are cheaper than any cleverness.
_FLIPS = 512
#: A binomial draw costs as much as placing this many counts one at a time.
PICKS = 3
# Tables are opened by plain flips for so few customers, and by jumps once the chance is below one in so many.
_FEW, _RARE = 24, 256
_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(2048)])


@inlined
def _log_factorial(n: float) -> float:
    return _LOG_FACTORIALS[int(n)] if n < len(_LOG_FACTORIALS) else math.lgamma(n + 1.0)


@helper
def poisson(stream: Stream, rate: float) -> int:
    """Poisson(rate): by inversion for small rates, else by Hormann's transformed rejection (1993)."""
    if rate < 10.0:
        count, mass, left = 0, math.exp(-rate), uniform(stream)
        while left > mass > 0.0:
            left -= mass
            count += 1
            mass *= rate / count
        return count
    width = 0.931 + 2.53 * math.sqrt(rate)
    bend = 0.02483 * width - 0.059
    while True:
        centred, height = uniform(stream) - 0.5, uniform(stream)
        margin = 0.5 - abs(centred)
        guess = np.floor((2.0 * bend / margin + width) * centred + rate + 0.43)
        if margin >= 0.07 and height <= 0.9277 - 3.6224 / (width - 2.0):
            return int(guess)
        hat = height * (1.1239 + 1.1328 / (width - 3.4)) / (bend / (margin * margin) + width)
        if guess >= 0.0 and log(hat) <= guess * log(rate) - rate - _log_factorial(guess):
            return int(guess)


@helper
def positive_poisson(stream: Stream, rate: float) -> int:
    """Poisson(rate) given that it is not zero: a first arrival, then whatever follows it."""
    if rate < 1.0:
        count, mass, left = 1, rate, uniform(stream) * math.expm1(rate)
        while left > mass > 0.0:
            left -= mass
            count += 1
            mass *= rate / count
        return count
    return 1 + poisson(stream, rate + math.log1p(uniform(stream) * math.expm1(-rate)))


@inlined
def _lowest(count: int) -> np.uint64:
    """A word with so many bits set, or with all 64."""
    return ~np.uint64(0) >> np.uint64(64 - min(count, 64))


@helper
def binomial(stream: Stream, trials: int, chance: float) -> int:
    """Binomial(trials, chance). Each round draws the median of the remaining uniforms and settles half of them."""
    successes = 0
    while trials > _FLIPS:
        rank = (trials + 1) // 2
        below = gamma_above_one(stream, float(rank))
        median = below / (below + gamma_above_one(stream, float(trials + 1 - rank)))
        if median < chance:
            successes, trials, chance = successes + rank, trials - rank, (chance - median) / (1.0 - median)
        else:
            trials, chance = rank - 1, chance / median
    # The binary digits of 64 uniforms at once are set against those of the chance, until each has differed.
    for left in range(trials, 0, -64):
        tied, rest = _lowest(left), chance
        while tied:
            digit, same = rest >= 0.5, tied & random_bits(stream)
            successes += digit * count_bits(tied ^ same)
            tied, rest = same, 2.0 * rest - digit
    return successes


@helper
def tables(stream: Stream, customers: int, concentration: float) -> int:
    """CRT(customers, concentration), for at least one customer: customer t opens a table with chance a / (a + t)."""
    opened, counter = 1, stream[0]
    seated = customers if customers <= _FEW else 1 + int(min(customers - 1.0, 3.0 * concentration + 1.0))
    for t in range(1, seated, 2):
        first, second = two_uniforms_at(counter + np.uint64(t) * STEP)
        opened += first * (concentration + t) < concentration
        opened += (second * (concentration + t + 1) < concentration) & (t + 1 < seated)
    stream[0] = counter + np.uint64(seated) * STEP
    # Chances only fall. Of the next 64 customers, those whose bits are set in n random words are candidates, and each
    # is kept with 2^n times its own chance.
    while seated < customers and seated < _RARE * concentration:
        chosen, bound = _lowest(customers - seated), 2.0 * concentration
        while bound <= concentration + seated:
            chosen, bound = chosen & random_bits(stream), 2.0 * bound
        while chosen:
            opened += uniform(stream) * (concentration + seated + lowest_bit(chosen)) < 0.5 * bound
            chosen &= chosen - np.uint64(1)
        seated += 64
    # Once they are rare, jump ahead at today's chance and keep the landing with the ratio of the two.
    while seated < customers:
        chance = uniform(stream)
        if (1.0 - chance) * seated >= (customers - seated) * concentration:  # sure to land too far, with no logs
            break
        landing = seated + np.floor(-log(chance) / math.log1p(concentration / seated))
        if landing >= customers:
            break
        opened += uniform(stream) * (concentration + landing) < concentration + seated
        seated = int(landing) + 1
    return opened


@inlined
def pick(stream: Stream, cumulative: Reals, options: int) -> int:
    """One of the first `options`, in proportion to the weights whose running sums are given."""
    target = bits_of_float(uniform(stream) * cumulative[np.uint64(options - 1)])  # bits sort as the numbers do
    low = 0
    while options > 1:
        half = options >> 1
        low += step_if_at_most(half, bits_of_float(cumulative[np.uint64(low + half - 1)]), target)
        options -= half
    return low


@inlined
def next_share(stream: Stream, left: int, cumulative: Reals, options: int) -> tuple[int, int, int]:
    """One step of a multinomial draw of `left` counts: (option, its share, options still open).

    Call it until nothing is left. Few counts are placed one at a time, many an option at a time.
    """
    if options == 1:
        return 0, left, 1
    if left < PICKS * options:
        return pick(stream, cumulative, options), 1, options
    last = options - 1
    return last, binomial(stream, left, 1.0 - cumulative[last - 1] / cumulative[last]), last
