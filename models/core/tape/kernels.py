"""The one loop that runs the arithmetic of every model's graph.

All numbers lie in one array, `work`. An instruction is a row of integers: what to do, where to put
the results, how many there are, and the start and stride of each operand.
"""

import math

import numpy as np

from models.core.ops.compilation import tight

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, GREATER, AT_LEAST, EQUAL, SWITCH = range(9)
EXP, EXPM1, LOG, LOG1P, SQRT, SIGMOID, SOFTPLUS, LOG_GAMMA, GATHER, SUM = range(9, 19)
WIDTH = 9


@tight
def run(instructions: np.ndarray, indices: np.ndarray, work: np.ndarray) -> None:
    """The integers are unsigned, which spares every look-up a test for a negative index."""
    one = np.uint32(1)
    for k in range(len(instructions)):
        what, out, count = instructions[k, 0], instructions[k, 1], instructions[k, 2]
        a, by_a = instructions[k, 3], instructions[k, 4]
        b, by_b = instructions[k, 5], instructions[k, 6]
        if what == MULTIPLY:
            for i in range(count):
                work[out + i] = work[a + i * by_a] * work[b + i * by_b]
        elif what == ADD:
            for i in range(count):
                work[out + i] = work[a + i * by_a] + work[b + i * by_b]
        elif what == SUBTRACT:
            for i in range(count):
                work[out + i] = work[a + i * by_a] - work[b + i * by_b]
        elif what == DIVIDE:
            for i in range(count):
                work[out + i] = work[a + i * by_a] / work[b + i * by_b]
        elif what == GATHER:  # of the places in indices[a:]
            for i in range(count):
                work[out + i] = work[indices[a + i]]
        elif what == SUM:  # of the places in `indices` between the bounds in indices[a:]
            for i in range(count):
                total = 0.0
                for j in range(indices[a + i], indices[a + i + one]):
                    total += work[indices[j]]
                work[out + i] = total
        else:
            c, by_c = instructions[k, 7], instructions[k, 8]
            for i in range(count):
                x, y = work[a + i * by_a], work[b + i * by_b]
                if what == EXP:
                    result = math.exp(x)
                elif what == LOG:
                    result = math.log(x)
                elif what == SWITCH:
                    result = y if x != 0.0 else work[c + i * by_c]
                elif what == SQRT:
                    result = math.sqrt(x)
                elif what == SIGMOID:
                    result = 1.0 / (1.0 + math.exp(-x))
                elif what == SOFTPLUS:
                    result = math.log1p(math.exp(-abs(x))) + (x if x > 0.0 else 0.0)
                elif what == LOG1P:
                    result = math.log1p(x)
                elif what == GREATER:
                    result = 1.0 if x > y else 0.0
                elif what == AT_LEAST:
                    result = 1.0 if x >= y else 0.0
                elif what == EQUAL:
                    result = 1.0 if x == y else 0.0
                elif what == POWER:
                    result = math.pow(x, y)
                elif what == EXPM1:
                    result = math.expm1(x)
                else:
                    result = math.lgamma(x)
                work[out + i] = result
