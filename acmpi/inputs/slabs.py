"""Read samples a slab at a time."""

import math

import numpy as np

from acmpi.case.values import LARGEST
from acmpi.inputs.samples import Region, Samples, Source
from acmpi.parallel.pencils import block, extents
from acmpi.parallel.ranks import Ranks

SMALLEST_SLAB = 1 << 21  # samples that a rank reads at a time
_NO_DATA = (9.96921e36, 1.70141e38, 3.40282e38)  # as NetCDF, Surfer and GeoTIFF mark it


def slabs_of(samples: Samples, size: int) -> list[list[slice]]:
    """Regions of about `size` samples, but at least a plane, in the order of the file."""
    axis, shape = samples.slowest_axis, samples.shape
    thickness = max(1, size * shape[axis] // math.prod(shape))
    slabs = []
    for first in range(0, shape[axis], thickness):
        slab = [slice(0, length) for length in shape]
        slab[axis] = slice(first, min(shape[axis], first + thickness))
        slabs.append(slab)
    return slabs


def read_finite(source: Source, samples: Samples, region: Region) -> np.ndarray:
    if 0 in extents(region):
        return np.empty(extents(region))
    with source.reading():
        values = samples.read(region)
    size = float(np.abs([float(values.min()), float(values.max())]).max())
    if not size <= LARGEST or np.isclose(size, _NO_DATA, rtol=1e-5, atol=0).any():
        raise source.refusal("holds NaN, infinite or huge values. Replace them by numbers.")
    return values


def value_range(source: Source, samples: Samples, ranks: Ranks) -> tuple[float, float]:
    """Collective. The least and the greatest stored value; the ranks share the slabs."""
    slabs = slabs_of(samples, SMALLEST_SLAB)
    least, most = math.inf, -math.inf
    with ranks.agreed():
        for slab in slabs[block(len(slabs), ranks.size, ranks.rank)]:
            values = read_finite(source, samples, tuple(slab))
            least, most = min(least, float(values.min())), max(most, float(values.max()))
    rows = ranks.gather_rows([least, most])
    return min(row[0] for row in rows), max(row[1] for row in rows)


def constant_axes(source: Source, samples: Samples, ranks: Ranks) -> frozenset[int]:
    """Collective. Those along which no value changes. Most files tell in their first slab."""
    slabs, slowest = slabs_of(samples, SMALLEST_SLAB), samples.slowest_axis
    constant = set(range(len(samples.shape)))
    with ranks.agreed():
        corner = tuple(slice(0, 1 if k == slowest else n) for k, n in enumerate(samples.shape))
        first_plane = read_finite(source, samples, corner)
        for slab in slabs[block(len(slabs), ranks.size, ranks.rank)]:
            if not constant:
                break
            values = read_finite(source, samples, tuple(slab))
            firsts = {k: first_plane if k == slowest else values.take([0], k) for k in constant}
            constant = {k for k, first in firsts.items() if (values == first).all()}
    return frozenset(set.intersection(*ranks.gather_all(constant)))
