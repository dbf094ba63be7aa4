"""When to order spares: an order-up-to policy on the demand within the lead time."""

import numpy as np
from scipy.special import ndtri

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.scheduling.limits import Stock
from pdmopt.scheduling.risks import Parts

SERVICE_LEVEL = 0.95


def orders_of(parts: Parts, planned: FloatArray, stock: Stock) -> IntArray:
    """The spares to order in each period whose order arrives within the plan; at least today's.

    Args:
        parts: Those that use this stock.
        planned: Their number of jobs in each period of the plan.
    """
    arrival = stock.lead_time + np.arange(max(len(planned) - stock.lead_time, 1))
    column = np.minimum(arrival, parts.due.shape[1] - 2)
    needs = np.maximum(parts.due[:, column], parts.failed[:, column + 1])
    jobs = planned.cumsum()[np.minimum(arrival, len(planned) - 1)]
    reserve = stock.safety_stock
    spread = np.sqrt((needs * (1 - needs)).sum(axis=0))
    wanted = np.maximum(needs.sum(axis=0), jobs)
    wanted += ndtri(SERVICE_LEVEL) * spread if reserve is None else reserve
    short = wanted.round() - stock.available(arrival[-1] + 1)[arrival]
    return np.diff(np.maximum.accumulate(np.maximum(short, 0)), prepend=0).astype(np.int64)
