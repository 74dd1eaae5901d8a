"""The unit in which the checker counts what the operator delivers."""

from typing import NamedTuple


class Shipment(NamedTuple):
    """One order, or several orders that travel as one volume.

    Attributes
    ----------
    cluster
        The orders' cluster.
    slots
        The slots that they allow, in sorted order. If it is empty, they allow any slot.
    volume
        Their total volume.
    num_orders
        The number of orders. Under M2, it may be a fraction.
    """

    cluster: str
    slots: tuple[str, ...]
    volume: float
    num_orders: float
