"""Three-vectors of lanes, and moving packs in and out of arrays."""

from typing import NamedTuple

from koopflow._arrays import AnyArray, FloatArray
from koopflow._kernels import indices
from koopflow._kernels.jit import inline, routine
from koopflow._kernels.lanes import WIDTH, Lanes, Mask, fill, lane, sqrt, where, with_lane

_X, _Y, _Z = indices(0, 1, 2)
_SCALAR, _TRIPLE = indices(1, 3)


class Vector(NamedTuple):
    x: Lanes
    y: Lanes
    z: Lanes


@inline
def dot(a: Vector, b: Vector) -> Lanes:
    return a.x * b.x + a.y * b.y + a.z * b.z


@inline
def norm(a: Vector) -> Lanes:
    return sqrt(dot(a, a))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@inline
def scaled(factor: Lanes, a: Vector) -> Vector:
    return Vector(factor * a.x, factor * a.y, factor * a.z)


@inline
def unit(a: Vector) -> Vector:
    return scaled(1.0 / norm(a), a)


@inline
def blend(p: Lanes, a: Vector, q: Lanes, b: Vector) -> Vector:
    """p a + q b."""
    return Vector(p * a.x + q * b.x, p * a.y + q * b.y, p * a.z + q * b.z)


@inline
def distance(a: Vector, b: Vector) -> Lanes:
    return norm(Vector(a.x - b.x, a.y - b.y, a.z - b.z))


@inline
def choose(mask: Mask, a: Vector, b: Vector) -> Vector:
    return Vector(where(mask, a.x, b.x), where(mask, a.y, b.y), where(mask, a.z, b.z))


class Pack(NamedTuple):
    """The rows that fill the lanes. Lanes beyond `size` repeat the last row, and are not stored."""

    first: int
    size: int


@inline
def pack_at(first: int, stop: int) -> Pack:
    return Pack(first, min(WIDTH, stop - first))


@inline
def _gather(values: AnyArray, pack: Pack, stride: int, offset: int) -> Lanes:
    if len(values) == stride:  # One row serves the whole batch.
        return fill(1.0 * values[offset])
    packed = fill(0.0)
    for index in range(WIDTH):
        row = pack.first + min(index, pack.size - 1)
        packed = with_lane(packed, index, 1.0 * values[row * stride + offset])
    return packed


@routine
def load(values: AnyArray, pack: Pack) -> Lanes:
    return _gather(values, pack, _SCALAR, _X)


@routine
def load_vector(values: FloatArray, pack: Pack) -> Vector:
    """From a flat array of x, y, z triples."""
    return Vector(
        _gather(values, pack, _TRIPLE, _X),
        _gather(values, pack, _TRIPLE, _Y),
        _gather(values, pack, _TRIPLE, _Z),
    )


@routine
def store(values: AnyArray, pack: Pack, packed: Lanes) -> None:
    for index in range(WIDTH):
        if index < pack.size:
            values[pack.first + index] = lane(packed, index)


@routine
def store_vector(values: FloatArray, pack: Pack, packed: Vector) -> None:
    """Into an array of rows."""
    for index in range(WIDTH):
        if index < pack.size:
            row = pack.first + index
            values[row, 0], values[row, 1] = lane(packed.x, index), lane(packed.y, index)
            values[row, 2] = lane(packed.z, index)


@routine
def load_rows(values: FloatArray, pack: Pack) -> Vector:
    """The reverse of `store_vector`."""
    x = y = z = fill(0.0)
    for index in range(WIDTH):
        row = pack.first + min(index, pack.size - 1)
        x, y = with_lane(x, index, values[row, 0]), with_lane(y, index, values[row, 1])
        z = with_lane(z, index, values[row, 2])
    return Vector(x, y, z)
