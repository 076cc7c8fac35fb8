"""Non-negative least squares for a radio, by trying every choice of which terms are not zero.

With five terms that is quick, and it also shows which other choices explain the counter just as well.
"""

import numpy as np

from controller.estimation.ledger import counter
from firmware_sim.compiled.arrays import Floats
from firmware_sim.compiled.jit import hot_kernel, step

CALLING, VISIT, ACTIVE, ATTEMPT, IDLE, TERMS = range(6)
# The low bits of a choice say which terms are free. The next holds `calling` at 1, as most radios do.
HELD = 1 << TERMS
CHOICES = np.array([choice for choice in range(2 * HELD) if not (choice & HELD and choice & 1 << CALLING)])
# A radio cannot be on for more than all of the time, give or take noise.
_MOST_SHARE = 1.1


@hot_kernel
def try_tails(
    rows: Floats,
    tails: Floats,
    weights: Floats,
    told: Floats,
    pull: float,
    uses: Floats,
    normals: Floats,
    terms: Floats,
    squares: Floats,
    work: Floats,
) -> None:
    """Fill in the last five, for each tail. `work` is room for a matrix of the uses, and a row more."""
    for index in range(len(tails)):
        use, normal, prior = uses[index], normals[index], work[-1]
        _describe(rows, tails[index], use)
        for one in range(TERMS + 1):
            for other in range(one + 1):
                total = 0.0
                for row in range(len(rows)):
                    total += weights[row] * use[row, one] * use[row, other]
                normal[one, other] = normal[other, one] = total
        for term in range(TERMS):
            # No term can be more than would explain everything.
            most = np.sqrt(normal[TERMS, TERMS] / normal[term, term])
            prior[term] = most if most < told[term] else told[term]
        _solve_all(normal, prior, pull, work, terms[index], squares[index])


@step
def _describe(rows: Floats, tail: float, uses: Floats) -> None:
    """For each observation: what each term is multiplied by, and then the seconds that they must explain."""
    for row in range(len(rows)):
        cells, use = rows[row], uses[row]
        lingering = min(cells[counter.REST_AT_END], tail) - min(cells[counter.REST_AT_START], tail)
        visits = 0.0
        for cell in range(counter.RESTS):
            rest, count = cells[counter.FIRST_REST + cell], cells[counter.FIRST_COUNT + cell]
            lingering += count * min(rest, tail)
            visits += count * (rest >= tail)
        use[CALLING], use[VISIT], use[ACTIVE] = cells[counter.CALLING], visits, cells[counter.ACTIVE]
        use[ATTEMPT], use[IDLE] = cells[counter.ATTEMPTS], cells[counter.ELAPSED]
        use[TERMS] = cells[counter.ON] - lingering


@step
def _solve_all(
    normal: Floats, prior: Floats, pull: float, work: Floats, terms: Floats, squares: Floats
) -> None:
    """`normal` holds the weighted products of the uses. A choice that is not possible gets infinite squares.

    `pull` is the weight of the prior beside that of the observations. It only breaks ties.
    """
    for index in range(len(CHOICES)):
        choice, found = CHOICES[index], terms[index]
        held = 1.0 if choice & HELD else 0.0
        for row in range(TERMS):
            is_free = choice >> row & 1
            for column in range(TERMS):
                work[row, column] = normal[row, column] if is_free and choice >> column & 1 else 0.0
            work[row, row] = normal[row, row] * (1 + pull) if is_free else 1.0
            aim = normal[row, TERMS] - held * normal[row, CALLING] + pull * normal[row, row] * prior[row]
            work[row, TERMS] = aim * is_free
        _eliminate(work, found)
        found[CALLING] += held
        squares[index] = _squares(normal, found)


@step
def _eliminate(work: Floats, found: Floats) -> None:
    for pivot in range(TERMS):
        for row in range(pivot + 1, TERMS):
            factor = work[row, pivot] / work[pivot, pivot]
            for column in range(pivot, TERMS + 1):
                work[row, column] -= factor * work[pivot, column]
    for row in range(TERMS - 1, -1, -1):
        rest = work[row, TERMS]
        for column in range(row + 1, TERMS):
            rest -= work[row, column] * found[column]
        found[row] = rest / work[row, row]


@step
def _squares(normal: Floats, found: Floats) -> float:
    total = normal[TERMS, TERMS]
    for row in range(TERMS):
        if not 0 <= found[row] <= (1e7 if row in (VISIT, ATTEMPT) else _MOST_SHARE):
            return np.inf
        total -= 2 * found[row] * normal[row, TERMS]
        for column in range(TERMS):
            total += found[row] * normal[row, column] * found[column]
    return float(max(total, 0.0))
