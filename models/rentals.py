"""The rental of a branch, on any network model."""

import numpy as np


def is_forward(flow: np.ndarray) -> np.ndarray:
    """An idle branch counts as sending from its `from_bus`, as in vSPD."""
    return flow >= 0


def hourly_rental(
    flow: np.ndarray, loss: np.ndarray, from_price: np.ndarray, to_price: np.ndarray
) -> np.ndarray:
    """receiving price × (|flow| − loss) − sending price × |flow|."""
    return (to_price - from_price) * flow - np.where(is_forward(flow), to_price, from_price) * loss


def price_rise(flow: np.ndarray, from_price: np.ndarray, to_price: np.ndarray) -> np.ndarray:
    """The receiving price less the sending price."""
    return np.where(is_forward(flow), 1, -1) * (to_price - from_price)
