"""Conic programs for SCS and Clarabel, read with none of the library's code."""

import gzip
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import clarabel
import numpy as np
import scs
from scipy import sparse

from common import Array

ROOT2 = math.sqrt(2)


@dataclass
class Block:
    """Some rows of Ax + b, in a cone that has SCS's name. `detail` is a side or an exponent."""

    kind: str
    rows: list[int]
    detail: float = 0


@dataclass
class Conic:
    """Minimise cᵀx. The file's objective is `sign` times that, plus `constant`."""

    c: Array
    a: Any
    b: Array
    blocks: list[Block]
    sign: float = 1
    constant: float = 0


def lines_of(path: Path, comments: str) -> list[list[str]]:
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    fields = [re.sub("[,(){}]", " ", line).split() for line in lines]
    return [line for line in fields if line and line[0][0] not in comments]


def place(side: int, i: int, j: int) -> int:
    """Where entry (i, j) is in the lower triangle by columns."""
    return min(i, j) * (2 * side - min(i, j) - 1) // 2 + max(i, j)


def read_sdpa(path: Path) -> Conic:
    (count, *_), _, sizes, costs, *entries = lines_of(path, '"*')
    blocks, end = [], 0
    for side in map(int, sizes):
        start, end = end, end + (-side if side < 0 else side * (side + 1) // 2)
        blocks.append(Block("l" if side < 0 else "s", list(range(start, end)), side))
    rows, values = [], []
    for entry in entries:
        block, i, j = blocks[int(entry[1]) - 1], int(entry[2]) - 1, int(entry[3]) - 1
        rows.append(block.rows[i if block.kind == "l" else place(int(block.detail), i, j)])
        values.append(float(entry[4]) * (1 if i == j else ROOT2))
    columns = [int(entry[0]) for entry in entries]
    both = sparse.csc_matrix((values, (rows, columns)), shape=(end, int(count) + 1))
    return Conic(np.array(costs, dtype=float), both[:, 1:], -both[:, 0].toarray().ravel(), blocks)


def read_cbf(path: Path) -> Conic:
    """Reads files with no matrices, whose power cones have three entries."""
    sections: dict[str, list[list[str]]] = {}
    for line in lines_of(path, "#"):
        if len(line) == 1 and line[0].isalpha() and line[0] not in ("MIN", "MAX"):
            section = sections.setdefault(line[0], [])
        else:
            section.append(line)
    m, n = int(sections["CON"][0][0]), int(sections["VAR"][0][0])
    c, b = np.zeros(n), np.zeros(m + n)
    for vector, name in [(c, "OBJACOORD"), (b, "BCOORD")]:
        for index, value in sections.get(name, [])[1:]:
            vector[int(index)] = float(value)
    i, j, values = np.array(sections["ACOORD"][1:], dtype=float).T
    a = sparse.vstack(
        [sparse.csr_matrix((values, (i.astype(int), j.astype(int))), (m, n)), sparse.identity(n)]
    )

    weights = [float(line[0]) for line in sections.get("POWCONES", [])[1:]]
    blocks, end, turn = [], 0, sparse.identity(m + n, format="lil")
    for name, size in sections["CON"][1:] + sections["VAR"][1:]:
        start, end = end, end + int(size)
        rows = list(range(start, end))
        if name == "L-":
            turn[rows, rows] = -1
        if name == "QR":
            turn[start : start + 2, start : start + 2] = np.array([[1, 1], [1, -1]]) / ROOT2
        if name.endswith("POW"):
            first, second = weights[3 * int(name[1:-4]) + 1 :][:2]
            blocks.append(Block("p", rows, first / (first + second)))
        elif name != "F":
            kind = {"L=": "z", "L+": "l", "L-": "l", "Q": "q", "QR": "q", "EXP": "ep"}[name]
            blocks.append(Block(kind, rows[::-1] if name == "EXP" else rows))
    sign = -1 if sections["OBJSENSE"] == [["MAX"]] else 1
    constant = float(sections.get("OBJBCOORD", [["0"]])[0][0])
    return Conic(sign * c, turn.tocsr() @ a.tocsr(), turn.tocsr() @ b, blocks, sign, constant)


def read(path: Path) -> Conic:
    return read_cbf(path) if ".cbf" in path.name else read_sdpa(path)


def for_scs(program: Conic) -> tuple[dict[str, Any], dict[str, Any], list[int]]:
    """SCS's data and cones, and the order of its rows."""
    of = {
        kind: [block for block in program.blocks if block.kind == kind]
        for kind in ("z", "l", "q", "s", "ep", "p")
    }
    order = [row for blocks in of.values() for block in blocks for row in block.rows]
    cones = {
        "z": sum(len(block.rows) for block in of["z"]),
        "l": sum(len(block.rows) for block in of["l"]),
        "q": [len(block.rows) for block in of["q"]],
        "s": [int(block.detail) for block in of["s"]],
        "ep": len(of["ep"]),
        "p": [block.detail for block in of["p"]],
    }
    return {"A": -program.a.tocsr()[order].tocsc(), "b": program.b[order], "c": program.c}, cones, order


def new_scs(problem: dict[str, Any], cones: dict[str, Any], tolerance: float, seconds: float) -> Any:
    limits = {"time_limit_secs": seconds, "max_iters": 10**9}
    return scs.SCS(problem, cones, eps_abs=tolerance, eps_rel=tolerance, verbose=False, **limits)


def for_clarabel(program: Conic, tolerance: float, seconds: float) -> list[Any]:
    """The arguments of Clarabel's solver, which stores the upper triangle by columns."""
    order, cones = [], []
    for block in program.blocks:
        rows, side = block.rows, int(block.detail)
        if block.kind == "s":
            rows = [rows[place(side, i, j)] for j in range(side) for i in range(j + 1)]
            cones.append(clarabel.PSDTriangleConeT(side))
        elif block.kind == "p":
            cones.append(clarabel.PowerConeT(block.detail))
        elif block.kind == "ep":
            cones.append(clarabel.ExponentialConeT())
        else:
            sized = {"z": clarabel.ZeroConeT, "l": clarabel.NonnegativeConeT, "q": clarabel.SecondOrderConeT}
            cones.append(sized[block.kind](len(rows)))
        order += rows
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    no_hessian = sparse.csc_matrix((len(program.c),) * 2)
    return [no_hessian, program.c, -program.a.tocsr()[order].tocsc(), program.b[order], cones, settings]
