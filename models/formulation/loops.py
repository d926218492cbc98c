"""Independent loops of a graph, kept short so that the load-flow equations stay sparse."""

from collections import defaultdict, deque
from functools import lru_cache

import numpy as np

Loop = list[tuple[int, int]]
"""Edges by number, each with 1 if the loop runs along it and -1 if against it."""

_Graph = dict[int, list[tuple[int, int, int]]]


@lru_cache(maxsize=4)
def short_loops(edges: tuple[tuple[int, int], ...]) -> np.ndarray:
    """A basis of the graph's loops. The first edge of each is in none before it.

    There is a row for each edge of each loop: the loop's number, the edge's, and its sign.
    """
    whole: _Graph = defaultdict(list)
    for number, edge in enumerate(edges):
        _join(whole, number, *edge)
    grown: _Graph = defaultdict(list)
    loops, used = [], set()
    # Grow the graph breadth first. An edge between two vertices already reached closes a loop.
    for root in list(whole):
        queue = deque([] if root in grown else [root])
        while queue:
            here = queue.popleft()
            for there, number, sign in whole[here]:
                if number in used:
                    continue
                used.add(number)
                if there in grown or there == here:
                    loops.append([(number, sign), *_shortest_path(grown, there, here)])
                else:
                    queue.append(there)
                _join(grown, number, *edges[number])
    steps = [(number, *step) for number, loop in enumerate(loops) for step in loop]
    return np.array(steps, dtype=int).reshape(-1, 3)


def _join(graph: _Graph, number: int, start: int, end: int) -> None:
    graph[start].append((end, number, 1))
    graph[end].append((start, number, -1))


def _shortest_path(graph: _Graph, start: int, end: int) -> Loop:
    came_by = {start: (start, -1, 0)}
    queue = deque([start])
    while end not in came_by:
        here = queue.popleft()
        for there, number, sign in graph[here]:
            if there not in came_by:
                came_by[there] = (here, number, sign)
                queue.append(there)
    path = []
    while end != start:
        end, number, sign = came_by[end]
        path.append((number, sign))
    return path
