"""The wells and barriers on the lowest way from the reactants to each product."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from qct_rs.arrays import Floats
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import MEV
from qct_rs.system.arrangements import System
from qct_rs.system.holes import hollow
from qct_rs.system.stationary import frequencies, stationary_point

_RATIOS, _ANGLES = 61, np.radians(np.arange(180, 15, -10))
_SIZES = np.geomspace(0.63, 2.3, 12)
# The map ends where the lone atom is this far away, in bohr, or at three bond lengths.
_APART = 14.0
_LEAST_FEATURE = 0.02 * MEV
# A ridge of the map that is no smooth saddle is reported if it is the top, by this much.
_LEAST_CUSP = 30 * MEV
_SAME_POINT = 0.02
_BROKEN, _TIGHTER, _DETOUR = 1.3, 1.15, 1.0

Node = tuple[int, int]


@dataclass(frozen=True)
class Landmark:
    kind: str
    """A "well", a "barrier", or a "cusp": a barrier that is not smooth."""
    energy: float
    distances: Floats
    frequencies: Floats | None


def _energies(system: System, distances: Floats) -> Floats:
    energies = system.outside_walls(distances, remember=True)
    return np.where(hollow(system.curves, distances, energies), np.inf, energies)


def _relaxed_map(system: System, pair: int) -> tuple[Floats, Floats]:
    """The energy and distances of the lowest triangle of each shape.

    A shape is the ratio of the breaking bond to the forming one, and the angle between them.
    """
    old, new = (system.curves[it].length or 0 for it in (REACTANT, pair))
    t = np.linspace(-1, 1, _RATIOS)[:, None]
    progress, apart = 0.35 * np.abs(t) + 0.65 * t * t, max(_APART, 3 * max(old, new))
    breaking = old * np.where(t > 0, apart / old, 1) ** progress
    forming = new * np.where(t < 0, apart / new, 1) ** progress
    shapes = np.empty((_RATIOS, len(_ANGLES), 1, 3))
    shapes[..., 0, REACTANT], shapes[..., 0, pair] = breaking, forming
    crossed = 2 * breaking * forming * np.cos(_ANGLES)
    shapes[..., 0, 2 - pair] = np.sqrt(breaking**2 + forming**2 - crossed)

    coarse = _energies(system, shapes * _SIZES[:, None])
    # A ray that falls inward may be heading for a hole, so true minima come first.
    dips = (coarse[..., 1:-1] <= coarse[..., :-2]) & (coarse[..., 1:-1] <= coarse[..., 2:])
    dips &= np.isfinite(coarse[..., :-2])
    candidates = coarse.copy()
    candidates[..., :-1][dips.any(axis=-1)] = np.inf
    candidates[..., 1:-1][dips] = coarse[..., 1:-1][dips]
    logs, width = np.log(_SIZES)[candidates.argmin(axis=-1)], np.log(_SIZES[1] / _SIZES[0]) / 2
    for _ in range(3):
        sizes = np.exp(logs[..., None] + [-width, 0, width])
        below, here, above = np.moveaxis(_energies(system, shapes * sizes[..., None]), -1, 0)
        with np.errstate(all="ignore"):
            vertex = (below - above) / (2 * np.maximum(below + above - 2 * here, 1e-30))
        logs, width = (
            logs + width * np.clip(np.nan_to_num(vertex, posinf=0, neginf=0), -1, 1),
            width / 4,
        )
    distances = shapes[..., 0, :] * np.exp(logs)[..., None]
    # The way through the third arrangement is another reaction, and is taken last.
    stretch = distances / [it.length or 1e-9 for it in system.curves]
    astray = (stretch[..., REACTANT] > _BROKEN) & (
        stretch[..., pair] > _TIGHTER * stretch[..., 2 - pair]
    )
    return _energies(system, distances) + astray * _DETOUR, distances


def _lowest_route(energies: Floats) -> list[Node]:
    """From the first row of a map to the last, over the lowest passes and down into each basin.

    Nodes are joined in order of height, each first to its lowest neighbour. That makes a tree.
    """
    leader: dict[Node, Node] = {}
    links: dict[Node, list[Node]] = {}

    def basin(node: Node) -> Node:
        while leader[node] != node:
            leader[node] = node = leader[leader[node]]
        return node

    for flat in np.argsort(energies, axis=None, kind="stable").tolist():
        node = row, column = divmod(flat, energies.shape[1])
        leader[node], links[node] = node, []
        around = product(range(row - 1, row + 2), range(column - 1, column + 2))
        for other in sorted((it for it in around if it in leader), key=lambda it: energies[it]):
            if basin(other) != basin(node):
                leader[basin(node)] = basin(other)
                links[node].append(other)
                links[other].append(node)

    start, end = ((row, int(energies[row].argmin())) for row in (0, len(energies) - 1))
    routes, waiting = {start: [start]}, [start]
    while end not in routes:
        node = waiting.pop()
        for other in (it for it in links[node] if it not in routes):
            routes[other] = [*routes[node], other]
            waiting.append(other)
    return routes[end]


def _straightened(energies: Floats, route: list[Node], least: float) -> list[Node]:
    """The route without its first detours, if a later node can be reached downhill at one angle."""
    for place, (row, column) in reversed(list(enumerate(route))):
        approach = energies[: row + 1, column]
        if row < len(energies) // 2 and (approach <= np.minimum.accumulate(approach) + least).all():
            return [(it, column) for it in range(row)] + route[place:]
    return route


def _turning_points(profile: list[float], least: float) -> list[tuple[int, bool, float]]:
    """Each extremum that stands out by `least`: its place, whether it is a top, and by how much."""
    places = [0, len(profile) - 1]
    places[1:1] = [
        k
        for k in range(1, len(profile) - 1)
        if (profile[k] > profile[k - 1]) != (profile[k + 1] > profile[k])
    ]
    while len(places) > 2:
        gaps = np.abs(np.diff([profile[it] for it in places]))
        if gaps[at := int(gaps.argmin())] >= least:
            break
        del places[max(at, 1) : min(at + 2, len(places) - 1)]
    heights = [profile[it] for it in places]
    return [
        (place, here > before, min(abs(here - before), abs(here - after)))
        for place, before, here, after in zip(
            places[1:], heights, heights[1:], heights[2:], strict=False
        )
    ]


def _refined(system: System, start: Floats, saddle: bool) -> Landmark | None:
    found = stationary_point(system, start, saddle)
    if found is None or found.max() > 1.5 * max(start.max(), _APART):
        return None
    energy = float(_energies(system, found[None])[0])
    if not np.isfinite(energy):
        return None
    omegas = frequencies(system, found)
    if omegas is None:
        return Landmark("cusp" if saddle else "well", energy, found, None)
    return Landmark("barrier" if saddle else "well", energy, found, omegas)


def landmarks(system: System, pair: int) -> list[Landmark]:
    """The stationary points between the reactants and the product `pair`, in order."""
    energies, distances = _relaxed_map(system, pair)
    least, found = max(_LEAST_FEATURE, 10 * system.surface.noise), list[Landmark]()
    route = _lowest_route(energies)
    # From each end in turn. Turning the map over twice leaves it as it was.
    for turned in (energies, energies[::-1]):
        route = [(_RATIOS - 1 - row, column) for row, column in _straightened(turned, route, least)]
        route.reverse()
    profile = [float(energies[it]) for it in route]
    if not np.isfinite(profile).all():
        return found
    for place, top, prominence in _turning_points(profile, least):
        start, point = distances[route[place]], _refined(system, distances[route[place]], top)
        if top and (
            point is None or abs(point.energy - profile[place]) > max(prominence / 2, _LEAST_CUSP)
        ):
            highest = profile[place] == max(profile) > max(profile[0], profile[-1]) + _LEAST_CUSP
            highest &= profile[place] < profile[0] + _DETOUR / 2
            point = Landmark("cusp", profile[place], start, None) if highest else None
        if point and all(
            np.abs(point.distances - it.distances).max() > _SAME_POINT for it in found
        ):
            found.append(point)
    return found


def entrance_well(system: System) -> list[Landmark]:
    """The deepest well of A with BC intact, for a surface that has no products."""
    curve, depths = system.curves[REACTANT], system.interaction(REACTANT)
    inner = depths[1:-1]
    dips = np.where(
        (inner < depths[:-2]) & (inner <= depths[2:]) & np.isfinite(depths[:-2]), inner, 0
    )
    row, angle = np.unravel_index(dips.argmin(), dips.shape)
    if curve.length is None or dips[row, angle] > -_LEAST_FEATURE:
        return []
    cos = np.polynomial.legendre.leggauss(depths.shape[1])[0][angle]
    start = system.jacobi_distances(REACTANT, curve.length, system.separations[row + 1], cos)
    return [it for it in [_refined(system, start, saddle=False)] if it]
