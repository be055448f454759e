"""Figure 1: the workflow's rules, as Snakemake itself connects them."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from phye2e.figures.style import PALETTE, panels, save

Graph = dict[str, set[str]]  # each rule, and the rules whose output it reads
Point = tuple[float, int]
HALF_BOX = 0.17  # of a row's height
ARROW = {"arrowstyle": "-|>", "color": "#777777", "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
LOOP = {"linestyle": "--", "connectionstyle": "arc3,rad=0.3", "shrinkB": 30}


def rule_graph(snakefile: str, config: Mapping[str, Any]) -> Graph:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(config, file)
        file.flush()
        options = ["--snakefile", snakefile, "--configfile", file.name, "--rulegraph", "--nolock"]
        command = [sys.executable, "-m", "snakemake", *options]
        return read_dot(subprocess.check_output(command, text=True))


def read_dot(dot: str) -> Graph:
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    graph: Graph = {name: set() for name in names.values()}
    for source, target in re.findall(r"(\d+) -> (\d+)", dot):
        if source != target:
            graph[names[target]].add(names[source])
    return graph


def cut_loops(graph: Graph, order: Sequence[str]) -> tuple[Graph, list[tuple[str, str]]]:
    """Rules that run twice form a loop. Cut the arrow back to the one that is written first."""
    cuts: list[tuple[str, str]] = []
    while True:
        try:
            TopologicalSorter(graph).prepare()
            return graph, cuts
        except CycleError as error:
            parent, rule = min(pairwise(error.args[1]), key=lambda arrow: order.index(arrow[1]))
            cuts.append((parent, rule))
            graph = graph | {rule: graph[rule] - {parent}}


def essential(graph: Graph) -> Graph:
    """In running order, without the arrows that a longer path already implies."""
    ancestors: Graph = {}
    reduced: Graph = {}
    for rule in TopologicalSorter({r: sorted(graph[r]) for r in sorted(graph)}).static_order():
        implied = set().union(*(ancestors[parent] for parent in graph[rule]))
        ancestors[rule], reduced[rule] = implied | graph[rule], graph[rule] - implied
    return reduced


def _components(graph: Graph) -> list[set[str]]:
    """The groups of rules that no arrow joins to each other, largest first."""
    groups: list[set[str]] = []
    for rule, parents in graph.items():
        joined = [group for group in groups if group & parents]
        groups = [group for group in groups if group not in joined] + [{rule}.union(*joined)]
    return sorted(groups, key=len, reverse=True)


def _depths(graph: Graph) -> dict[str, int]:
    """Each rule lies one row below its lowest parent, and each component below the last."""
    depth: dict[str, int] = {}
    for component in _components(graph):
        top = max(depth.values(), default=-1) + 1
        for rule in (rule for rule in graph if rule in component):
            depth[rule] = max((depth[parent] + 1 for parent in graph[rule]), default=top)
    return depth


def layout(graph: Graph) -> tuple[dict[str, Point], list[list[Point]]]:
    """Where each rule lies, and each arrow's points, with a place in every row that it passes."""
    depth, routes = _depths(graph), []
    for rule in graph:
        for parent in sorted(graph[rule]):
            passed = {f"{parent} {rule} {y}": y for y in range(depth[parent] + 1, depth[rule])}
            depth |= passed
            routes.append([parent, *passed, rule])
    steps = [step for route in routes for step in pairwise(route)]
    places: dict[str, Point] = {}
    for level in sorted(set(depth.values())):
        row = [name for name in depth if depth[name] == level]
        row.sort(key=lambda name: np.mean([places[a][0] for a, b in steps if b == name] or [0.5]))
        widths = np.array([1.0 if name in graph else 0.3 for name in row])
        centres = (widths.cumsum() - widths / 2) / widths.sum()
        places |= {name: (x, -level) for name, x in zip(row, centres, strict=True)}
    return {rule: places[rule] for rule in graph}, [[places[n] for n in route] for route in routes]


def draw_pipeline(graph: Graph, stages: Mapping[str, str], stem: str) -> None:
    """`stages` gives the file of each rule, in the order in which they are written."""
    # The closing rules read everything, and their arrows would hide the rest.
    graph = {rule: graph[rule] for rule in graph if stages[rule] not in ("review", "Snakefile")}
    acyclic, loops = cut_loops(graph, list(stages))
    drawn = essential(acyclic)
    positions, routes = layout(drawn)
    lowest = min(y for _, y in positions.values())
    figure, ((ax,),) = panels(1, 1, height=1.2 - 0.4 * lowest)
    used = dict.fromkeys(stages[rule] for rule in drawn)
    shades = {
        stage: 0.65 + 0.35 * np.array(to_rgb(shade)) for stage, shade in zip(used, cycle(PALETTE))
    }
    for rule, (x, y) in positions.items():
        box = {"boxstyle": "round,pad=0.3", "lw": 0.5, "fc": shades[stages[rule]]}
        ax.text(x, y, rule, ha="center", va="center", fontsize=6.5, bbox=box, zorder=3)
    for route in routes:
        _, *line, tip, _ = [(x, y + edge) for x, y in route for edge in (HALF_BOX, -HALF_BOX)]
        ax.plot(*np.transpose(line), color=ARROW["color"], lw=ARROW["lw"], zorder=1)
        ax.annotate("", tip, line[-1], arrowprops=ARROW, zorder=1)
    for parent, rule in loops:
        ax.annotate("", positions[rule], positions[parent], arrowprops=ARROW | LOOP, zorder=1)
    ax.set(xlim=(0, 1), ylim=(lowest - 0.4, 0.4))
    ax.set_axis_off()
    handles = [Patch(color=shade, label=stage) for stage, shade in shades.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    edges = [(rule, stages[rule], " ".join(sorted(graph[rule]))) for rule in drawn]
    note = "From snakemake --rulegraph, less arrows that a longer path implies. Dashed: a repeat."
    save(figure, pd.DataFrame(edges, columns=["rule", "stage", "reads_from"]), stem, note)
