"""Positions for the sites that have none. A point is a complex number, and nothing is random."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay, QhullError

Points = NDArray[np.complex128]
Numbers = NDArray[np.float64]
Pairs = NDArray[np.int64]

_HVDC_LENGTH = 3.0
_ALL_PAIRS_UP_TO = 400
_PIVOTS = 60
_ROUNDS = 60
_LEAST_DETAIL = 0.3
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def lay_out(known: Points, lines: Pairs, is_hvdc: NDArray[np.bool_], pull: Numbers) -> Points:
    """`known`, with its NaNs filled in. A site comes nearest to those lines that `pull` hardest.

    Each connected part is drawn from its lines alone, and then bent to pass through its known
    points. A part that has none is set beside the others.
    """
    is_known = ~np.isnan(known)
    if is_known.all():
        return known
    lengths = _graph(len(known), lines, np.where(is_hvdc, _HVDC_LENGTH, 1.0))
    springs = _graph(len(known), lines, pull)
    _, labels = connected_components(lengths, directed=False)
    order = np.argsort(labels, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    points, unit, loose = known.copy(), _usual_length(known, lines), []
    for part in sorted(parts, key=len, reverse=True):
        if not is_known[part].all():
            drawn = unit * _drawing(lengths[part][:, part])
            if is_known[part].any():
                points[part] = _bent(drawn, known[part], springs[part][:, part])
            else:
                loose.append((part, drawn))
    _shelve(points, loose, unit)
    return points


def land(points: Points, lines: Pairs) -> Pairs:
    """Triangles that fill in the area between near sites which `lines` join, however indirectly."""
    try:
        corners = Delaunay(np.column_stack([points.real, points.imag])).simplices
    except (QhullError, ValueError):  # under three points, or all in a row
        return np.empty((0, 3), np.int64)
    _, labels = connected_components(_graph(len(points), lines, np.ones(len(lines))))
    sides = abs(points[corners] - points[np.roll(corners, 1, axis=1)])
    reach = max(0.11 * abs(_size(points)), 2 * float(np.median(sides)))
    is_land = (sides.max(axis=1) <= reach) & (np.ptp(labels[corners], axis=1) == 0)
    return corners[is_land].astype(np.int64)


def _graph(count: int, lines: Pairs, values: Numbers) -> csr_array:
    one_way = csr_array((values, (lines[:, 0], lines[:, 1])), shape=(count, count))
    return csr_array(one_way + one_way.T)


def _size(points: Points) -> complex:
    return complex(np.ptp(points.real), np.ptp(points.imag))


def _usual_length(known: Points, lines: Pairs) -> float:
    """Of a line between known points, or else a guess from how far those spread."""
    lengths = abs(known[lines[:, 0]] - known[lines[:, 1]])
    if (lengths > 0).any():
        return float(np.median(lengths[lengths > 0]))
    given = known[~np.isnan(known)]
    return (abs(_size(given)) / np.sqrt(len(known)) if len(given) else 0.0) or 1.0


def _drawing(lengths: csr_array) -> Points:
    """Points whose distances are nearly those along the lines, with their long axis level.

    This is stress majorization, started from classical scaling. In a large grid a site answers
    only to its neighbours and to some pivots, each of which stands for the sites nearest to it.
    """
    count = lengths.shape[0]  # pyright: ignore[reportOptionalSubscript]
    if count == 1:
        return np.zeros(1, np.complex128)
    pivots, far = _pivots(lengths, count)
    squares = far**2 - (far**2).mean(axis=0)
    centred = squares - squares.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    axes *= np.sign(axes[abs(axes).round(9).argmax(axis=0), [0, 1]])
    points = centred @ (axes[:, 1] + 1j * axes[:, 0])
    apart = abs(points[:, None] - points[pivots])
    points *= (apart * far).sum() / (apart**2).sum()
    points += 0.1 * np.exp(1j * _GOLDEN_ANGLE * np.arange(count))  # twins would never part

    stood_for = np.bincount(far.argmin(axis=1), minlength=len(pivots))
    weights = np.divide(np.sqrt(stood_for), far**2, out=np.zeros_like(far), where=far > 0)
    edges = lengths.tocoo()
    to_sites = csr_array((edges.data**-2, (edges.row, np.arange(edges.nnz))), (count, edges.nnz))
    total = weights.sum(axis=1) + to_sites.sum(axis=1)
    for _ in range(_ROUNDS):
        wanted = (weights * _at_distance(points[:, None], points[pivots], far)).sum(axis=1)
        wanted += to_sites @ _at_distance(
            points[edges.row], points[edges.col], np.asarray(edges.data, float)
        )
        points += 0.9 * (wanted / total - points)
    points -= points.mean()
    return points * np.exp(-0.5j * np.angle((points**2).sum()))


def _pivots(lengths: csr_array, count: int) -> tuple[Pairs, Numbers]:
    """Sites far from each other, and the distance of every site from each."""
    if count <= _ALL_PAIRS_UP_TO:
        return np.arange(count), dijkstra(lengths)
    pivots, columns, nearest = [], [], np.full(count, np.inf)
    for _ in range(_PIVOTS):
        pivots.append(int(nearest.argmax()))
        columns.append(dijkstra(lengths, indices=pivots[-1]))
        nearest = np.minimum(nearest, columns[-1])
    return np.array(pivots), np.column_stack(columns)


def _at_distance(points: Points, others: Points, distances: Numbers) -> Points:
    """Where each point would be at its right distance from the other."""
    away = points - others
    return others + away * (distances / np.maximum(abs(away), 1e-9))


def _bent(drawn: Points, known: Points, springs: csr_array) -> Points:
    """An unknown point is the weighted mean of its neighbours, plus its offset in the drawing.

    The more points are known, the less that offset counts, and between two known ones it does not.
    Some is kept elsewhere, so that the end of a spur lies beside its neighbour and not on it.
    """
    is_known = ~np.isnan(known)
    fixed, free = np.flatnonzero(is_known), np.flatnonzero(~is_known)
    target = known[fixed] - known[fixed].mean()
    turns = []
    for shape in (drawn, drawn.conj()):
        own = shape[fixed] - shape[fixed].mean()
        turns.append((np.vdot(own, target) / max(np.vdot(own, own).real, 1e-300), shape))
    turn, shape = max(turns, key=lambda each: abs(each[0]))
    scale = max(_LEAST_DETAIL, 1 - is_known.mean()) if turn else 1.0
    stiffness = csr_array(laplacian(springs))[free]
    solver = splu(stiffness[:, free].tocsc())

    def means(values: Points) -> Points:
        forces = -(stiffness[:, fixed] @ values[fixed])
        return solver.solve(forces.real.copy()) + 1j * solver.solve(forces.imag.copy())

    is_between = (stiffness[:, fixed] != 0).sum(axis=1) >= 2
    offsets = np.where(is_between, 0, shape[free] - means(shape))
    points = known.copy()
    points[free] = means(known) + offsets * (turn or 1) * scale
    return points


def _shelve(points: Points, parts: list[tuple[Pairs, Points]], gap: float) -> None:
    """Put the parts in rows under whatever has its place already."""
    placed = points[~np.isnan(points)]
    sizes = [_size(drawn) + gap * (1 + 1j) for _, drawn in parts]
    square = np.sqrt(sum(size.real * size.imag for size in sizes))
    width = max(1.3 * square, _size(placed).real if len(placed) else 0)
    left, top = (placed.real.min(), placed.imag.min() - gap) if len(placed) else (0.0, 0.0)
    along = depth = 0.0
    for (part, drawn), size in zip(parts, sizes, strict=True):
        if along and along + size.real > width:
            top, along, depth = top - depth, 0.0, 0.0
        corner = complex(drawn.real.min(), drawn.imag.max())
        points[part] = drawn - corner + complex(left + along, top)
        along, depth = along + size.real, max(depth, size.imag)
