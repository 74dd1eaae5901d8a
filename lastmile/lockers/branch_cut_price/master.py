"""The master problem: a linear program with a column for each route, beside the paper's Y and Z.

With x[r] as the weight of route r, it minimises the cost of the routes and the compensations::

    depot           sum of x[r]                           =  the number of vans
    home i          visits to i  +  sum over f of Y[i, f] =  1
    locker f        visits to f                           =  Z[f]
    other customer  sum over f of Y[i, f]                 =  1
    capacity        sum over i of Y[i, f]                 <= capacity[f] * Z[f]
    link            Y[i, f]                               <= Z[f]

The rows are in that order, and the cuts follow them. The columns are the number of vans, Z, Y, an
artificial variable for each equation, and then the routes.

The artificial variables keep the program feasible. Their cost rises until none is used, or until
the bound passes the incumbent's cost. That is also how the search proves that the vans are too few.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array

from lastmile import mip
from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.run import Run
from lastmile.lockers.branch_cut_price import cuts
from lastmile.lockers.branch_cut_price.cuts import DUAL_TOLERANCE, Cut, CutPool, FractionalSolution
from lastmile.lockers.branch_cut_price.graph import (
    Graph,
    are_feasible,
    make_graph,
    route_table,
    stack_tables,
)
from lastmile.lockers.branch_cut_price.labels import MAX_CUTS, Prices
from lastmile.lockers.instance import Arrays, Destinations
from lastmile.lockers.plan import HOME

# Past this many routes, the half with the highest reduced costs is dropped.
MAX_ROUTES = 700
# Of the cuts that are not binding, the newest ones stay, up to this many.
MAX_SLACK_CUTS = 30
ARTIFICIAL_COST_GROWTH = 4
# A value or a reduced cost smaller than this counts as 0.
TOLERANCE = 1e-6

_NO_INDICES = np.zeros(0, int)


@dataclass(frozen=True)
class Branch:
    """A node of the branch-and-bound tree.

    Attributes
    ----------
    graph
        The arcs and time windows that its routes keep to.
    min_visits, max_visits
        By node: the limits on its number of visits. The depot's visits are the vans.
    """

    graph: Graph
    min_visits: Floats
    max_visits: Floats


class Master:
    """The linear program over the routes that have been generated so far.

    Parameters
    ----------
    data
        The instance's arrays.
    run
        The time limit and the solver.
    destinations
        Where each parcel may go. A customer whose only choice is one locker is fixed beforehand,
        and has no row and no Y.
    artificial_cost
        The first cost of the artificial variables.

    Attributes
    ----------
    nodes
        The instance's node for each of the master's: the depot, the homes that may be visited,
        and the lockers. Node k has row k.
    counted_nodes
        The depot and the lockers, whose visits are counted by the first columns.
    arc_costs
        By pair of nodes: the cost of the arc. An arc from the depot includes the cost of the van.
    root
        The branch that allows everything.
    routes, cut_pool
        The table of the routes that have a column, and the cuts that have a row.
    objective, values, duals
        The results of the last `solve`.
    """

    def __init__(
        self, data: Arrays, run: Run, destinations: Destinations, artificial_cost: float
    ) -> None:
        self.data = data
        self._artificial_cost = artificial_cost
        home, may_use = destinations

        # Even a locker that nobody may use can be a short cut.
        lockers = np.flatnonzero(data.reachable[data.lockers])
        self.nodes: Ints = np.r_[0, 1 + np.flatnonzero(home), data.lockers.start + lockers]
        num_nodes = len(self.nodes)
        self._first_locker = 1 + int(home.sum())
        self.counted_nodes = np.r_[0, self._first_locker : num_nodes].astype(int)
        self.arc_costs = data.cost[np.ix_(self.nodes, self.nodes)]
        self.arc_costs[0] += data.vehicle_cost
        self.arc_costs[0, 0] = 0

        is_fixed = ~home & (may_use.sum(axis=1) == 1)
        self._fixed_locker_of = np.full(len(home), HOME)
        self._fixed_locker_of[is_fixed] = may_use[is_fixed].nonzero()[1]
        fixed_parcels = may_use[is_fixed].sum(axis=0)[lockers]
        fixed_cost = float(data.compensation[is_fixed][may_use[is_fixed]].sum())
        room = np.minimum(data.capacity[lockers], may_use.sum(axis=0)[lockers]) - fixed_parcels

        # The customer and the locker of each Y, and the row that says that the customer is served.
        self._y_customers, self._y_lockers = np.nonzero(may_use & ~is_fixed[:, None])
        is_other_customer = ~home & ~is_fixed
        row_of = np.where(home, home.cumsum(), num_nodes - 1 + is_other_customer.cumsum())
        self._y_rows = row_of[self._y_customers]

        num_equations = num_nodes + int(is_other_customer.sum())
        matrix = self._build_matrix(num_equations, lockers, room, fixed_cost)
        self._first_cut_row, self._first_route_column = matrix.rows.shape
        self._program = mip.linear_program(matrix, run, rescale=False)

        min_visits = np.zeros(num_nodes)
        min_visits[1 : self._first_locker] = ~may_use[home].any(axis=1)
        min_visits[self._first_locker :] = fixed_parcels > 0
        max_visits = np.ones(num_nodes)
        max_visits[0] = min(num_nodes, data.max_vehicles)
        self.root = Branch(make_graph(data, self.nodes), min_visits, max_visits)

        self.routes = route_table([])
        self._route_keys: set[bytes] = set()
        self.cut_pool = CutPool([], num_nodes)

    def _build_matrix(
        self, num_equations: int, lockers: Ints, room: Ints, fixed_cost: float
    ) -> mip.Matrix:
        """Build the program of the module's docstring, without routes and cuts."""
        num_z = len(lockers)
        num_y = len(self._y_customers)
        z_columns = 1 + np.arange(num_z)
        self._y_columns = 1 + num_z + np.arange(num_y)
        self._artificial_columns = 1 + num_z + num_y + np.arange(num_equations)
        num_columns = 1 + num_z + num_y + num_equations

        capacity_rows = num_equations + np.arange(num_z)
        link_rows = num_equations + num_z + np.arange(num_y)
        num_rows = num_equations + num_z + num_y

        # Each block has the rows, the columns and the coefficients of some entries.
        z_of_y = np.searchsorted(lockers, self._y_lockers)
        blocks: list[tuple[Ints, Ints, Ints | int]] = [
            (self.counted_nodes, np.r_[0, z_columns], -1),
            (self._y_rows, self._y_columns, 1),
            (np.arange(num_equations), self._artificial_columns, 1),
            (capacity_rows[z_of_y], self._y_columns, 1),
            (capacity_rows, z_columns, -room),
            (link_rows, self._y_columns, 1),
            (link_rows, z_columns[z_of_y], -1),
        ]
        rows, columns, values = np.hstack([np.broadcast_arrays(*block) for block in blocks])
        entries = coo_array((values.astype(float), (rows, columns)), (num_rows, num_columns))

        cost = np.zeros(num_columns)
        cost[self._y_columns] = self.data.compensation[self._y_customers, self._y_lockers]
        cost[self._artificial_columns] = self._artificial_cost
        right_side = np.zeros(num_rows)
        right_side[:num_equations] = 1
        right_side[self.counted_nodes] = 0
        is_equation = np.arange(num_rows) < num_equations

        return mip.Matrix(
            cost=cost,
            lower=np.zeros(num_columns),
            upper=np.full(num_columns, np.inf),
            integer=np.zeros(num_columns, bool),
            rows=entries.tocsr(),
            row_lower=np.where(is_equation, right_side, -np.inf),
            row_upper=right_side,
            offset=fixed_cost,
        )

    def restrict(self, branch: Branch, remembers: Bools) -> None:
        """Allow only what `branch` does, and no cycle that the ng-sets `remembers` forbid."""
        num_columns = self._first_route_column + len(self.routes)
        lower = np.zeros(num_columns)
        upper = np.full(num_columns, np.inf)

        num_counters = len(self.counted_nodes)
        lower[:num_counters] = branch.min_visits[self.counted_nodes]
        upper[:num_counters] = branch.max_visits[self.counted_nodes]

        # A customer whose home must be visited can't collect from a locker.
        must_visit_home = np.zeros(self._first_cut_row, bool)
        must_visit_home[: self._first_locker] = branch.min_visits[: self._first_locker]
        upper[self._y_columns[must_visit_home[self._y_rows]]] = 0

        is_allowed = are_feasible(branch.graph, remembers, self.routes)
        upper[self._first_route_column :] = np.where(is_allowed, np.inf, 0)
        self._program.set_column_bounds(np.arange(num_columns), lower, upper)

    def solve(self) -> float:
        """Solve the linear program, and return its value."""
        vertex = self._program.solve()
        self.objective = vertex.objective
        self.values = vertex.values
        self.duals = vertex.duals
        self._route_reduced_costs = vertex.reduced_costs[self._first_route_column :]
        return self.objective

    @property
    def uses_artificials(self) -> bool:
        """Whether the last solution leaves a customer unserved or a locker unvisited."""
        return self.values[self._artificial_columns].sum() > TOLERANCE

    def raise_artificial_cost(self) -> None:
        """Make the artificial variables more expensive."""
        self._artificial_cost *= ARTIFICIAL_COST_GROWTH
        costs = np.full(len(self._artificial_columns), self._artificial_cost)
        self._program.set_costs(self._artificial_columns, costs)

    def solution(self) -> FractionalSolution:
        """The routes of the last solution, with their weights and the flows on the arcs."""
        all_weights = self.values[self._first_route_column :]
        used = np.flatnonzero(all_weights > TOLERANCE)
        routes, weights = self.routes[used], all_weights[used]

        flow = np.zeros(self.arc_costs.shape)
        np.add.at(flow, (routes[:, :-1], routes[:, 1:]), weights[:, None])
        flow[0, 0] = 0
        return FractionalSolution(routes, weights, flow, self.root.graph, self.nodes, self.data)

    def locker_of(self) -> Ints:
        """Each customer's locker or `HOME` in the last solution, which must be integral."""
        locker_of = self._fixed_locker_of.copy()
        is_chosen = self.values[self._y_columns] > 0.5
        locker_of[self._y_customers[is_chosen]] = self._y_lockers[is_chosen]
        return locker_of

    def routes_without_reduced_cost(self) -> Ints:
        """The table of the routes whose reduced cost was 0 in the last solution."""
        return self.routes[np.flatnonzero(abs(self._route_reduced_costs) < TOLERANCE)]

    def prices(self, duals: Floats) -> Prices:
        """What a path pays in the pricing problem, at these `duals`."""
        arc_costs = self.arc_costs - duals[: len(self.nodes)]
        return self.cut_pool.prices(arc_costs, duals[self._first_cut_row :])

    def add_routes(self, routes: Ints, only_improving: bool = False) -> int:
        """Give a column to each route that has none.

        Parameters
        ----------
        routes
            A table of routes.
        only_improving
            If true, a route is only added if its reduced cost is negative in the last solution.

        Returns
        -------
        int
            The number of routes that were added.
        """
        costs = self.arc_costs[routes[:, :-1], routes[:, 1:]].sum(axis=1)
        num_rows = self._first_cut_row + len(self.cut_pool)
        rows = np.r_[: len(self.nodes), self._first_cut_row : num_rows]
        entries = np.hstack([self._count_visits(routes), self.cut_pool.coefficients(routes)])

        candidates = np.arange(len(routes))
        if only_improving:
            reduced_costs = costs - entries @ self.duals[rows]
            candidates = np.flatnonzero(reduced_costs < -TOLERANCE / 2)
        new = []
        for index in candidates:
            key = _route_key(routes[index])
            if key not in self._route_keys:
                self._route_keys.add(key)
                new.append(index)

        if new:
            self._program.add_columns(_as_columns(entries[new], rows, num_rows), costs[new])
            self.routes = stack_tables(self.routes, routes[new])
        return len(new)

    def _count_visits(self, routes: Ints) -> Ints:
        """By route and node: the number of visits. Each route counts once at the depot."""
        num_nodes = len(self.nodes)
        cells = routes + num_nodes * np.arange(len(routes))[:, None]
        visits = np.bincount(cells.ravel(), minlength=num_nodes * len(routes))
        visits = visits.reshape(-1, num_nodes)
        visits[:, 0] = 1
        return visits

    def drop_expensive_routes(self) -> None:
        """Drop half of the routes if there are too many. Call this straight after `solve`."""
        if len(self.routes) <= MAX_ROUTES:
            return
        # A route that the branch forbids may have a negative reduced cost.
        reduced_costs = abs(self._route_reduced_costs)
        threshold = max(TOLERANCE, np.sort(reduced_costs)[MAX_ROUTES // 2])
        is_dropped = reduced_costs > threshold

        dropped_columns = self._first_route_column + np.flatnonzero(is_dropped)
        self._program.remove(dropped_columns, _NO_INDICES)
        self._route_keys -= set(map(_route_key, self.routes[is_dropped]))
        self.routes = self.routes[~is_dropped]
        self._route_reduced_costs = self._route_reduced_costs[~is_dropped]
        self.values = np.delete(self.values, dropped_columns)

    def add_violated_cuts(self, max_per_family: int) -> int:
        """Add up to `max_per_family` cuts from each separator, and return the number added."""
        is_binding = self.duals[self._first_cut_row :] < -DUAL_TOLERANCE
        room = MAX_CUTS - int(is_binding.sum())
        solution = self.solution()
        new_cuts: list[Cut] = []
        for separate in cuts.SEPARATORS:
            max_cuts = min(max_per_family, room - len(new_cuts))
            new_cuts += separate(solution, max_cuts)[:max_cuts]

        if new_cuts:
            num_slack_kept = min(MAX_SLACK_CUTS, room - len(new_cuts))
            slack_from_newest = np.flatnonzero(~is_binding)[::-1]
            self._remove_cuts(np.sort(slack_from_newest[num_slack_kept:]))
            self._append_cuts(new_cuts)
        return len(new_cuts)

    def _remove_cuts(self, indices: Ints) -> None:
        rows = self._first_cut_row + indices
        self._program.remove(_NO_INDICES, rows)
        self.duals = np.delete(self.duals, rows)

        removed = set(indices.tolist())
        kept = [cut for index, cut in enumerate(self.cut_pool.cuts) if index not in removed]
        self.cut_pool = CutPool(kept, len(self.nodes))

    def _append_cuts(self, new_cuts: list[Cut]) -> None:
        coefficients = CutPool(new_cuts, len(self.nodes)).coefficients(self.routes)
        rows = np.zeros((len(new_cuts), self._first_route_column + len(self.routes)))
        rows[:, self._first_route_column :] = coefficients.T
        self._program.add_rows(csr_array(rows), np.array([cut.upper for cut in new_cuts], float))

        self.duals = np.r_[self.duals, np.zeros(len(new_cuts))]
        self.cut_pool = CutPool(self.cut_pool.cuts + new_cuts, len(self.nodes))


def _route_key(route: Ints) -> bytes:
    """A key that is the same for a route in tables of any width."""
    return route.tobytes().rstrip(b"\0")


def _as_columns(entries: Floats, rows: Ints, num_rows: int) -> csc_array:
    """Make a sparse column of each row of `entries`, which has the coefficients in `rows`."""
    # scipy's own conversion would take several times as long.
    column, position = entries.nonzero()
    starts = column.searchsorted(np.arange(len(entries) + 1))
    return csc_array((entries[column, position], rows[position], starts), (num_rows, len(entries)))
