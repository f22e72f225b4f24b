"""Meshes whose geodesics are known."""

from itertools import pairwise

import numpy as np

import bemcap
from bemcap.geometry.topology import outward, welded

MM = 1e-3


def revolved(profile, around):
    """A closed mesh from points (radius, z) that start and end on the axis."""
    turn = 2 * np.pi * np.arange(around) / around
    radius, z = np.array(profile).T[:, :, None]
    x, y = radius * np.cos(turn) + 0.0, radius * np.sin(turn) + 0.0
    points = np.stack(np.broadcast_arrays(x, y, z), axis=-1).reshape(-1, 3)
    a = np.arange(len(points) - around).reshape(-1, around)
    b = np.roll(a, -1, axis=1)
    lower = np.stack([a, b, b + around], axis=-1)[1:]
    upper = np.stack([a, b + around, a + around], axis=-1)[:-1]
    faces = np.vstack([lower, upper]).reshape(-1, 3)
    return outward(welded(bemcap.Surface(points, faces)))


def path(corners, step):
    """Points about ``step`` apart along straight lines."""
    corners = np.array(corners, float)
    pieces = [
        np.linspace(a, b, max(round(np.linalg.norm(b - a) / step), 1), endpoint=False)
        for a, b in pairwise(corners)
    ]
    return np.vstack([*pieces, corners[-1:]])


def rod(radius=4 * MM, half=15 * MM, around=24):
    outline = [(0, -half), (radius, -half), (radius, half), (0, half)]
    return revolved(path(outline, 2 * np.pi * radius / around), around)


def bore(radius=3.5 * MM, around=24):
    """A block with a blind hole along z, from 15 mm down to −10 mm."""
    step, top = 2 * np.pi * radius / around, 15 * MM
    outside = path([(0, -top), (top, -top), (top, top), (radius, top)], 2 * step)
    inside = path([(radius, top), (radius, -10 * MM), (0, -10 * MM)], step)
    return revolved(np.vstack([outside[:-1], inside]), around)


def slab(radius=15 * MM, half=1 * MM, around=64, step=1 * MM, bend=8):
    """A disc, flat out to ``radius``, with a rim of half a circle."""
    angle = np.linspace(-np.pi / 2, np.pi / 2, bend + 1)[1:-1]
    rim = np.c_[radius + half * np.cos(angle), half * np.sin(angle)]
    face = path([(0, half), (radius, half)], step)
    return revolved(np.vstack([face * [1, -1], rim, face[::-1]]), around)


def head_of(mesh):
    return bemcap.Head.from_surfaces([mesh], [0.33])
