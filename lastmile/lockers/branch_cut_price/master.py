"""The linear program whose columns are whole routes, with the paper's Y and Z beside them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array

from lastmile import mip
from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.run import Run
from lastmile.lockers import cuts
from lastmile.lockers.graph import Graph, allowed, as_table, make_graph, stacked
from lastmile.lockers.instance import Arrays
from lastmile.lockers.plan import HOME
from lastmile.lockers.pricing import Prices, as_bits

# Past this many routes, the dearer half goes.
MOST_ROUTES = 700
# The newest cuts stay, up to this many, even if they are idle.
IDLE = 30
ZERO = 1e-6


@dataclass(frozen=True)
class Branch:
    """A part of the search. `least` and `most` limit each node's visits; the depot's are vans."""

    graph: Graph
    least: Floats
    most: Floats


class Master:
    """Its nodes are the depot, the homes that may be served, and the lockers. Each has a row that
    counts its visits. Customers with one locker as their only choice are settled beforehand."""

    def __init__(self, data: Arrays, run: Run, home: Bools, use: Bools, dear: float) -> None:
        """`home` and `use` say who may be served where. `dear` is the price of a missing visit."""
        self.data, self.dear = data, dear
        settled = ~home & (use.sum(axis=1) == 1)
        self.settled = np.full(len(home), HOME)
        self.settled[settled] = use[settled].nonzero()[1]
        # Even a locker that nobody uses may be a short cut.
        lockers = np.flatnonzero(data.in_time[data.lockers])
        self.nodes: Ints = np.r_[0, 1 + np.flatnonzero(home), data.lockers.start + lockers]
        count, self.first_locker = len(self.nodes), 1 + int(home.sum())
        self.cost = data.cost[np.ix_(self.nodes, self.nodes)]
        self.cost[0] += data.vehicle_cost
        self.cost[0, 0] = 0

        self.customer, self.locker = np.nonzero(use & ~settled[:, None])
        self.counted = np.r_[0, self.first_locker : count].astype(int)
        away, taken = ~home & ~settled, use[settled].sum(axis=0)[lockers]
        self.row_of = np.where(home, home.cumsum(), count - 1 + away.cumsum())
        room = np.minimum(data.capacity[lockers], use.sum(axis=0)[lockers]) - taken
        self.offset = float(data.compensation[settled][use[settled]].sum())
        matrix = self._matrix(count + int(away.sum()), np.searchsorted(lockers, self.locker), room)
        self.first_cut, self.first_route = matrix.rows.shape
        self._program = mip.linear_program(matrix, run, rescale=False)

        least, most = np.zeros(count), np.ones(count)
        least[1 : self.first_locker] = ~use[home].any(axis=1)
        least[self.first_locker :] = taken > 0
        # If the vans are too few, visits go missing, and their price rises until the bound shows
        # that there is no plan.
        most[0] = min(count, data.max_vehicles)
        self.root = Branch(make_graph(data, self.nodes), least, most)
        self.routes = as_table([])
        self._known: set[bytes] = set()
        self.members, self.memories = np.zeros((0, count), bool), np.zeros((0, count), bool)

    def _matrix(self, equations: int, place: Ints, room: Ints) -> mip.Matrix:
        """Columns: the vans, Z, Y, and what each equation is missing. Rows: an equation for each
        node and each other customer, then capacities, then Y ≤ Z."""
        Z, self.Y = 1 + np.arange(len(room)), 1 + len(room) + np.arange(len(place))
        self.missing = 1 + len(Z) + len(self.Y) + np.arange(equations)
        full, links = equations + Z - 1, equations - 1 + self.Y
        entries: list[tuple[Any, Any, Any]] = [
            (self.counted, np.r_[0, Z], -1),
            (self.row_of[self.customer], self.Y, 1),
            (np.arange(equations), self.missing, 1),
            (full[place], self.Y, 1),
            (full, Z, -room),
            (links, self.Y, 1),
            (links, Z[place], -1),
        ]
        rows, columns, values = np.hstack([np.array(np.broadcast_arrays(*e)) for e in entries])
        height, width = equations + len(Z) + len(self.Y), self.missing[-1] + 1
        cost, upper = np.zeros(width), np.zeros(height)
        cost[self.Y] = self.data.compensation[self.customer, self.locker]
        cost[self.missing], upper[:equations], upper[self.counted] = self.dear, 1, 0
        return mip.Matrix(
            cost=cost,
            lower=np.zeros(width),
            upper=np.full(width, np.inf),
            integer=np.zeros(width, bool),
            rows=coo_array((values.astype(float), (rows, columns)), (height, width)).tocsr(),
            row_lower=np.where(np.arange(height) < equations, upper, -np.inf),
            row_upper=upper,
            offset=self.offset,
        )

    def restrict(self, branch: Branch, remembers: Bools) -> None:
        at_home = np.zeros(len(self.missing), bool)
        at_home[: self.first_locker] = branch.least[: self.first_locker]
        lower, upper = np.zeros((2, self.first_route + len(self.routes)))
        counters = slice(len(self.counted))
        lower[counters], upper[counters] = branch.least[self.counted], branch.most[self.counted]
        free = np.r_[
            ~at_home[self.row_of[self.customer]],
            np.ones(len(self.missing), bool),
            allowed(branch.graph, remembers, self.routes),
        ]
        upper[len(self.counted) :] = np.where(free, np.inf, 0)
        self._program.bound_columns(np.arange(len(lower)), lower, upper)

    def solve(self) -> float:
        vertex = self._program.solve()
        self.objective, self.values, self.duals = vertex.objective, vertex.values, vertex.duals
        self._reduced = vertex.reduced_costs[self.first_route :]
        return self.objective

    def charge_more(self) -> bool:
        """Raise the price of missing visits, if there are any."""
        if short := self.values[self.missing].sum() > ZERO:
            self.dear *= 4
            self._program.price_columns(self.missing, np.full(len(self.missing), self.dear))
        return short

    def prices(self, duals: Floats) -> Prices:
        binding = np.flatnonzero(duals[self.first_cut :] < -1e-9)
        bits = as_bits(self.members[binding].T), as_bits(self.memories[binding].T)
        return Prices(self.cost - duals[: len(self.nodes)], -duals[self.first_cut + binding], *bits)

    def add(self, routes: Ints, only_if_cheap: bool = False) -> int:
        """Add the routes that are new, and return their number."""
        count = len(self.nodes)
        costs = self.cost[routes[:, :-1], routes[:, 1:]].sum(axis=1)
        cells = routes + count * np.arange(len(routes))[:, None]
        visits = np.bincount(cells.ravel(), None, count * len(routes)).reshape(-1, count)
        visits[:, 0] = 1
        entries = np.hstack([visits, cuts.coefficients(self.members, self.memories, routes)])
        rows = np.r_[:count, self.first_cut : self.first_cut + len(self.members)]
        cheap = costs - entries @ self.duals[rows] < -ZERO / 2 if only_if_cheap else costs < np.inf
        new = []
        for number in np.flatnonzero(cheap):
            if (key := _key(routes[number])) not in self._known:
                self._known.add(key)
                new.append(number)
        if new:
            # scipy would take several times as long to compress them.
            column, row = (block := entries[new]).nonzero()
            starts = column.searchsorted(np.arange(len(new) + 1))
            shape = self.first_cut + len(self.members), len(new)
            columns = csc_array((block[column, row], rows[row], starts), shape)
            self._program.add_columns(columns, costs[new])
            self.routes = stacked(self.routes, routes[new])
        return len(new)

    def used(self) -> tuple[Ints, Floats]:
        """The routes of the last solution, and their weights."""
        weights = self.values[self.first_route :]
        chosen = np.flatnonzero(weights > ZERO)
        return self.routes[chosen], weights[chosen]

    def priced_in(self) -> Ints:
        return self.routes[np.flatnonzero(abs(self._reduced) < ZERO)]

    def locker_of(self) -> Ints:
        locker_of, chosen = self.settled.copy(), self.values[self.Y] > 0.5
        locker_of[self.customer[chosen]] = self.locker[chosen]
        return locker_of

    def tidy(self) -> None:
        """Right after a solve: drop the dearer routes if there are too many."""
        if len(self.routes) > MOST_ROUTES:
            dearness = abs(self._reduced)  # One that the branch forbids may seem cheap.
            going = dearness > max(ZERO, np.sort(dearness)[MOST_ROUTES // 2])
            self._known -= set(map(_key, self.routes[going]))
            self._program.remove(self.first_route + np.flatnonzero(going), np.zeros(0, int))
            self.routes, self._reduced = self.routes[~going], self._reduced[~going]
            self.values = self.values[np.r_[np.ones(self.first_route, bool), ~going]]

    def cut(self, most: int) -> int:
        """Put violated cuts in the place of idle ones, and return their number."""
        stay = self.duals[self.first_cut :] < -1e-9
        room = min(most, cuts.MOST_CUTS - int(stay.sum()))
        members, memories = cuts.separate(*self.used(), len(self.nodes), room)
        if len(members):
            keep = min(IDLE, cuts.MOST_CUTS - len(members) - int(stay.sum()))
            stay[np.flatnonzero(~stay)[::-1][:keep]] = True
            self._program.remove(np.zeros(0, int), self.first_cut + np.flatnonzero(~stay))
            rows = np.zeros((len(members), self.first_route + len(self.routes)))
            rows[:, self.first_route :] = cuts.coefficients(members, memories, self.routes).T
            self._program.add_rows(csr_array(rows), np.ones(len(members)))
            self.members = np.r_[self.members[stay], members]
            self.memories = np.r_[self.memories[stay], memories]
            kept = np.r_[np.ones(self.first_cut, bool), stay]
            self.duals = np.r_[self.duals[kept], np.zeros(len(members))]
        return len(members)


def _key(route: Ints) -> bytes:
    return route.tobytes().rstrip(b"\0")
