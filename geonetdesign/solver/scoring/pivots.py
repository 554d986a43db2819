"""Changes entering and leaving a design's system, by rank-one updates (Cabannes, theorems 2.1 and 2.2).

The system holds the inverse of K among the design's own changes and the trend. Bordering it with one
more column, or taking one out, adds sign · w·w' to that inverse, and takes sign · (w'K(members, x))²
from the variance at x. A swap is a pivot for each column that enters, and then for each that leaves. It
stays on trial, as those vectors, until it is committed, so a swap that is turned down leaves nothing to undo.
"""

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.kriging.system import REDUNDANT
from geonetdesign.solver.scoring.jets import add_outer, add_scaled, assign, clear, normalise
from geonetdesign.solver.scoring.kernel import kernel, step
from geonetdesign.solver.scoring.tables import LANES, LOST, NO_TREND, RUN, ZERO, System, Tables

_ILL_CONDITIONED = 1e4


@kernel
def _subtract_product(products: Indices, out: Array, matrix: Array, vector: Array) -> None:
    """out −= matrix · vector, for a symmetric matrix."""
    for term in range(len(products)):
        result, rows, factors = out[products[term, 0]], matrix[products[term, 1]], vector[products[term, 2]]
        for row in range(0, len(factors), LANES):
            a, b, c, d = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
            if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
                first, second, third, fourth = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
                for x in range(len(result)):
                    result[x] -= a * first[x] + b * second[x] + c * third[x] + d * fourth[x]


@kernel
def _inner_product(products: Indices, out: Array, first: Array, second: Array) -> None:
    clear(out)
    for term in range(len(products)):
        total = 0.0
        for slot in range(first.shape[1]):
            total += first[products[term, 1], slot] * second[products[term, 2], slot]
        out[products[term, 0]] += total


@kernel
def _subtract_solution(products: Indices, system: System, model: int, turn: int, vector: Array) -> None:
    """Take inverse · vector from the vector of pivot `turn`, for the inverse that the pivots before it leave."""
    out, inner = system.vectors[model, turn], system.jets[1]
    _subtract_product(products, out, system.inverse[model], vector)
    for earlier in range(turn):
        other = system.vectors[model, earlier]
        _inner_product(products, inner, other, vector)
        for term in range(len(products)):
            factor = -system.signs[model, earlier] * inner[products[term, 1]]
            add_scaled(out[products[term, 0]], factor, other[products[term, 2]])


@kernel
def _residual(products: Indices, among: Array, members: Indices, vector: Array, residual: Array) -> None:
    """K · vector, from which to win back the digits that an explicit inverse loses under smooth models."""
    for part in range(len(residual)):
        clear(residual[part])
    for term in range(len(products)):
        out, a, b = products[term, 0], products[term, 1], products[term, 2]
        for row in range(len(members) if b < len(among) else 0):
            for slot in range(len(members)):
                residual[out, slot] += vector[a, row] * among[b, members[row], members[slot]]


@kernel
def _pivot_in(tables: Tables, system: System, model: int, slot: int, turn: int) -> bool:
    among, inverse, members, products = (
        tables.among[model],
        system.inverse[model],
        system.members,
        tables.products,
    )
    column, vector, pivot = system.scratch[0], system.vectors[model, turn], system.jets[0]
    own, prior = members[slot], tables.prior[model]
    condition, natural = 0.0, abs(among[0, own, own])
    for part in range(len(vector)):
        for other in range(len(members)):
            column[part, other] = among[part, members[other], own] if part < len(among) else 0.0
    for other in range(len(members)):
        condition = max(condition, abs(inverse[0, other, other] * among[0, members[other], members[other]]))
        if members[other] < tables.sites and inverse[0, other, other] != 0.0:
            natural += column[0, other] ** 2 / prior[members[other]]
    vector[0, slot] = 1.0
    _subtract_solution(products, system, model, turn, column)
    if condition > _ILL_CONDITIONED:
        _residual(products, among, members, vector, system.scratch[1])
        _subtract_solution(products, system, model, turn, system.scratch[1])
    _inner_product(products, pivot, vector, column)
    sign = 1.0 if own < tables.sites else -1.0
    if not sign * pivot[0] > (REDUNDANT * prior[own] if sign > 0 else LOST * natural + NO_TREND / prior[own]):
        return False
    system.signs[model, turn] = sign
    normalise(products, vector, pivot, system.log_determinant[1, model], system.jets[1])
    return True


@kernel
def enter(tables: Tables, system: System, model: int, first: int, count: int) -> bool:
    """Begin a trial with `count` slots from `first` on coming in. False if that makes the system singular."""
    for turn in range(2 * tables.width):
        system.signs[model, turn] = 0.0
        for part in range(system.vectors.shape[2]):
            clear(system.vectors[model, turn, part])
    assign(system.log_determinant[1, model], system.log_determinant[0, model])
    sound = True
    for turn in range(count):
        if sound:
            sound = _pivot_in(tables, system, model, first + turn, turn)
    return sound


@kernel
def leave(tables: Tables, system: System, model: int, first: int) -> bool:
    """Complete a swap, with the change in the slots from `first` on going out. False if that is singular."""
    pivot, products = system.jets[0], tables.products
    for row in range(tables.width):
        slot, turn = first + row, tables.width + row
        vector = system.vectors[model, turn]
        for part in range(len(vector)):
            assign(vector[part], system.inverse[model, part, slot])
        for earlier in range(turn):
            other = system.vectors[model, earlier]
            for term in range(len(products)):
                factor = system.signs[model, earlier] * other[products[term, 1], slot]
                add_scaled(vector[products[term, 0]], factor, other[products[term, 2]])
        for part in range(len(vector)):
            pivot[part] = vector[part, slot]
        own = system.members[slot]
        sign, prior = -1.0 if own < tables.sites else 1.0, tables.prior[model, own]
        if not -sign * pivot[0] > (LOST / prior if sign < 0 else REDUNDANT * prior):
            return False
        system.signs[model, turn] = sign
        normalise(products, vector, pivot, system.log_determinant[1, model], system.jets[1])
    return True


@step
def place(tables: Tables, system: System, member: int, change: int) -> None:
    """Put a change in the design, and its columns in their slots."""
    system.design[member] = change
    for row in range(tables.width):
        system.members[member * tables.width + row] = change * tables.width + row


@kernel
def _respond(
    table: Array, members: Indices, v: Array, w: Array, start: int, first: Array, second: Array
) -> None:
    """Add the members' rows of `table`, from column `start` on, to `first` weighted by v and `second` by w."""
    for row in range(0, len(members), LANES):
        v0, v1, v2, v3 = v[row], v[row + 1], v[row + 2], v[row + 3]
        w0, w1, w2, w3 = w[row], w[row + 1], w[row + 2], w[row + 3]
        if abs(v0) + abs(v1) + abs(v2) + abs(v3) + abs(w0) + abs(w1) + abs(w2) + abs(w3) == 0.0:
            continue
        a, b = table[members[row]][start:], table[members[row + 1]][start:]
        c, d = table[members[row + 2]][start:], table[members[row + 3]][start:]
        for x in range(len(first)):
            p, q, r, s = a[x], b[x], c[x], d[x]
            first[x] = first[x] + v0 * p + v1 * q + v2 * r + v3 * s
            second[x] = second[x] + w0 * p + w1 * q + w2 * r + w3 * s


@kernel
def _apply_pair(tables: Tables, system: System, model: int, turn: int, begin: int, end: int) -> None:
    """Take the effect of this pivot and the next from the trial's variances, in one pass over the table."""
    products, vectors, responses = tables.products, system.vectors[model], system.responses
    first_sign, second_sign = system.signs[model, turn], system.signs[model, turn + 1]
    for part in range(responses.shape[1]):
        clear(responses[0, part][: end - begin])
        clear(responses[1, part][: end - begin])
    for term in range(len(products)):
        out, a, b = products[term, 0], products[term, 1], products[term, 2]
        if b < tables.towards.shape[1]:
            first, second = responses[0, out][: end - begin], responses[1, out]
            v, w = vectors[turn, a], vectors[turn + 1, a]
            _respond(tables.towards[model, b], system.members, v, w, begin, first, second)
    for term in range(len(products)):
        out, a, b = products[term, 0], products[term, 1], products[term, 2]
        variance = system.variance[1, model, out][begin:end]
        p, q, r, s = responses[0, a], responses[0, b], responses[1, a], responses[1, b]
        for x in range(len(variance)):
            variance[x] -= first_sign * p[x] * q[x] + second_sign * r[x] * s[x]


@kernel
def try_targets(tables: Tables, system: System, model: int, start: int, stop: int) -> None:
    """Work out the trial's variances at a range of targets."""
    for begin in range(start, stop, RUN):
        end = min(begin + RUN, stop)
        for part in range(system.responses.shape[1]):
            assign(system.variance[1, model, part][begin:end], system.variance[0, model, part][begin:end])
        for pair in range(tables.width):
            if system.signs[model, 2 * pair] != 0.0:
                _apply_pair(tables, system, model, 2 * pair, begin, end)


@kernel
def commit(tables: Tables, system: System, model: int) -> None:
    """Make the trial the present state. All its targets must have been tried."""
    for pivot in range(2 * tables.width):
        if system.signs[model, pivot] != 0.0:
            add_outer(
                tables.products,
                system.inverse[model],
                system.signs[model, pivot],
                system.vectors[model, pivot],
            )
        system.signs[model, pivot] = 0.0
    assign(system.log_determinant[0, model], system.log_determinant[1, model])
    for part in range(system.variance.shape[2]):
        assign(system.variance[0, model, part], system.variance[1, model, part])


@kernel
def settle(tables: Tables, system: System, member: int) -> None:
    """After a swap, move the newcomer from the spare slots to those vacated."""
    place(tables, system, member, system.design[system.size])
    for row in range(tables.width):
        slot, spare = member * tables.width + row, system.size * tables.width + row
        for model in range(len(system.inverse)):
            for part in range(system.inverse.shape[1]):
                matrix = system.inverse[model, part]
                for other in range(len(matrix)):
                    matrix[slot, other] = matrix[other, slot] = matrix[spare, other]
                matrix[slot, slot] = matrix[spare, spare]
                for other in range(len(matrix)):
                    matrix[spare, other] = matrix[other, spare] = 0.0


@kernel
def solve(tables: Tables, system: System, model: int, count: int) -> bool:
    """Solve afresh for the first `count` changes. Sites, closures, trend: in that order no sound pivot is 0."""
    for part in range(system.inverse.shape[1]):
        for row in range(len(system.members)):
            clear(system.inverse[model, part, row])
        for side in range(2):
            system.log_determinant[side, model, part] = tables.log_determinant[model, part]
            assign(system.variance[side, model, part], tables.variance[model, part])
    clear(system.signs[model])
    width = tables.width
    for turn in range(2 * count + tables.terms):
        is_change = turn < 2 * count
        slot = turn % count * width if is_change else (system.size + 1) * width + turn - 2 * count
        if (system.members[slot] < tables.sites) == (turn < count):
            if not enter(tables, system, model, slot, width if is_change else 1):
                return False
            try_targets(tables, system, model, ZERO, tables.variance.shape[2])
            commit(tables, system, model)
    return True
