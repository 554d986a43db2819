"""Changes entering and leaving a design's system, by rank-one updates (Cabannes, theorems 2.1 and 2.2).

The system holds the inverse of K among the design's own changes and the trend. Bordering it with one
more column, or taking one out, adds sign · w·w' to that inverse, and takes sign · (w'K(members, x))²
from the variance at x. A swap is one pivot of each kind. It stays on trial, as its two vectors, until
it is committed, so a swap that is turned down leaves nothing to undo.
"""

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.kriging.system import REDUNDANT
from geonetdesign.solver.scoring.jets import add_outer, add_scaled, assign, clear, normalise
from geonetdesign.solver.scoring.kernel import kernel, step
from geonetdesign.solver.scoring.tables import LANES, RUN, ZERO, System, Tables

# A pivot that has shrunk to this share of its natural size means that the trend cannot be estimated.
_LOST = 1e-10
_NO_TREND = 1e-17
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


@step
def _refine(
    products: Indices, among: Array, members: Indices, inverse: Array, vector: Array, residual: Array
) -> None:
    """Win back the digits that an explicit inverse loses under smooth models."""
    for part in range(len(residual)):
        clear(residual[part])
    for term in range(len(products)):
        out, a, b = products[term, 0], products[term, 1], products[term, 2]
        for row in range(len(members) if b < len(among) else 0):
            for slot in range(len(members)):
                residual[out, slot] += vector[a, row] * among[b, members[row], members[slot]]
    _subtract_product(products, vector, inverse, residual)


@kernel
def enter(tables: Tables, system: System, model: int, slot: int) -> bool:
    """Begin a trial with the change in `slot` coming in. False if that makes the system singular."""
    among, inverse, members, products = (
        tables.among[model],
        system.inverse[model],
        system.members,
        tables.products,
    )
    column, vector, pivot = system.scratch[0], system.vectors[model, 0], system.jets[0]
    change, prior = members[slot], tables.prior[model]
    condition, natural = 0.0, abs(among[0, change, change])
    for part in range(len(vector)):
        pivot[part] = 0.0
        for other in range(len(members)):
            column[part, other] = among[part, members[other], change] if part < len(among) else 0.0
            vector[part, other] = system.vectors[model, 1, part, other] = 0.0
    for other in range(len(members)):
        condition = max(condition, abs(inverse[0, other, other] * among[0, members[other], members[other]]))
        if members[other] < tables.sites and inverse[0, other, other] != 0.0:
            natural += column[0, other] ** 2 / prior[members[other]]
    vector[0, slot] = 1.0
    _subtract_product(products, vector, inverse, column)
    if condition > _ILL_CONDITIONED:
        _refine(products, among, members, inverse, vector, system.scratch[1])
    for term in range(len(products)):
        total = 0.0
        for other in range(len(members)):
            total += vector[products[term, 1], other] * column[products[term, 2], other]
        pivot[products[term, 0]] += total
    sign = 1.0 if change < tables.sites else -1.0
    if not sign * pivot[0] > (
        REDUNDANT * prior[change] if sign > 0 else _LOST * natural + _NO_TREND / prior[change]
    ):
        return False
    system.signs[model, 0], system.signs[model, 1] = sign, 0.0
    assign(system.log_determinant[1, model], system.log_determinant[0, model])
    normalise(products, vector, pivot, system.log_determinant[1, model], system.jets[1])
    return True


@step
def leave(tables: Tables, system: System, model: int, slot: int) -> bool:
    """Complete a swap, with the change in `slot` going out. False if that makes the system singular."""
    entered, vector, pivot, products = (
        system.vectors[model, 0],
        system.vectors[model, 1],
        system.jets[0],
        tables.products,
    )
    for part in range(len(vector)):
        assign(vector[part], system.inverse[model, part, slot])
    for term in range(len(products)):
        factor = system.signs[model, 0] * entered[products[term, 1], slot]
        add_scaled(vector[products[term, 0]], factor, entered[products[term, 2]])
    for part in range(len(vector)):
        pivot[part] = vector[part, slot]
    change = system.members[slot]
    sign, prior = -1.0 if change < tables.sites else 1.0, tables.prior[model, change]
    if not -sign * pivot[0] > (_LOST / prior if sign < 0 else REDUNDANT * prior):
        return False
    system.signs[model, 1] = sign
    normalise(products, vector, pivot, system.log_determinant[1, model], system.jets[1])
    return True


@step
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
def try_targets(tables: Tables, system: System, model: int, start: int, stop: int) -> None:
    """Work out the trial's variances at a range of targets."""
    products, vectors, responses = tables.products, system.vectors[model], system.responses
    first_sign, second_sign = system.signs[model, 0], system.signs[model, 1]
    for begin in range(start, stop, RUN):
        end = min(begin + RUN, stop)
        for part in range(responses.shape[1]):
            clear(responses[0, part][: end - begin])
            clear(responses[1, part][: end - begin])
            assign(system.variance[1, model, part][begin:end], system.variance[0, model, part][begin:end])
        for term in range(len(products)):
            out, a, b = products[term, 0], products[term, 1], products[term, 2]
            if b < tables.towards.shape[1]:
                first, second = responses[0, out][: end - begin], responses[1, out]
                _respond(
                    tables.towards[model, b],
                    system.members,
                    vectors[0, a],
                    vectors[1, a],
                    begin,
                    first,
                    second,
                )
        for term in range(len(products)):
            out, a, b = products[term, 0], products[term, 1], products[term, 2]
            variance = system.variance[1, model, out][begin:end]
            p, q, r, s = responses[0, a], responses[0, b], responses[1, a], responses[1, b]
            for x in range(len(variance)):
                variance[x] -= first_sign * p[x] * q[x] + second_sign * r[x] * s[x]


@kernel
def commit(tables: Tables, system: System, model: int) -> None:
    """Make the trial the present state. All its targets must have been tried."""
    for pivot in range(2):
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


@step
def settle(system: System, slot: int) -> None:
    """After a swap, move the newcomer from the spare slot to the one vacated."""
    spare = system.size
    system.members[slot] = system.members[spare]
    for model in range(len(system.inverse)):
        for part in range(system.inverse.shape[1]):
            matrix = system.inverse[model, part]
            for other in range(len(matrix)):
                matrix[slot, other] = matrix[other, slot] = matrix[spare, other]
            matrix[slot, slot] = matrix[spare, spare]
            for other in range(len(matrix)):
                matrix[spare, other] = matrix[other, spare] = 0.0


@step
def solve(tables: Tables, system: System, model: int, count: int) -> bool:
    """Solve afresh for the first `count` slots. Sites, closures, trend: in that order no sound pivot is 0."""
    for part in range(system.inverse.shape[1]):
        for row in range(len(system.members)):
            clear(system.inverse[model, part, row])
        for side in range(2):
            system.log_determinant[side, model, part] = tables.log_determinant[model, part]
            system.signs[model, side] = 0.0
            assign(system.variance[side, model, part], tables.variance[model, part])
    for turn in range(2 * count + tables.terms):
        slot = turn % count if turn < 2 * count else system.size + 1 + turn - 2 * count
        if (system.members[slot] < tables.sites) == (turn < count):
            if not enter(tables, system, model, slot):
                return False
            try_targets(tables, system, model, ZERO, tables.variance.shape[2])
            commit(tables, system, model)
    return True
