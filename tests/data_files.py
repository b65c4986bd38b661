"""Read users' files as a run would, but without projecting them."""

import numpy as np

from acmpi.case.initial import Initial
from acmpi.inputs.formats import open_labels, open_samples
from acmpi.inputs.levels import value_map
from acmpi.inputs.samples import Source
from acmpi.inputs.slabs import slabs_of
from acmpi.inputs.survey import survey
from acmpi.parallel.ranks import Ranks

STACK = np.random.default_rng(3).random((5, 6, 9)) < 0.5  # [page, row from the top, column]


def seen(pictures):
    """Indexed [x, y] or [x, y, z], with y upwards."""
    return np.flip(pictures, -2).T


def whole(samples):
    parts = [samples.read(tuple(slab)) for slab in slabs_of(samples, 1000)]
    values = np.concatenate(parts, samples.slowest_axis)
    assert values.shape == samples.shape
    inner = tuple(slice(1, length) for length in samples.shape)  # as another rank would read
    assert np.array_equal(samples.read(inner), values[inner])
    return values


def field_of(file, **keys):
    initial = Initial(file=file, **keys)
    samples = open_samples(initial)
    with Source.of(initial).reading():
        values = whole(samples)
    to_field = value_map(
        Source.of(initial), samples, (-1, 1), lambda: (float(values.min()), float(values.max()))
    )
    return to_field(values)


def labels_of(file, **keys):
    labels = whole(open_labels(Initial(file=file, **keys)))
    assert labels.dtype == np.int64
    return labels


def survey_of(file, box=None, key="initial", **keys):
    """By default in a box of the data's own aspect."""
    initial = Initial(file=file, **keys).named(key)
    bounds = [(0, side) for side in box or open_samples(initial).shape]
    return survey(initial, bounds, (-1, 1), Ranks())


def warnings_of(file, **options):
    return "\n".join(survey_of(file, **options).warnings)
