"""Time to a given error on a coarsening problem, each code with its best settings.

The error is the root mean square at the end time. For each variant of a code, runs on a ladder
of modes part the error into space and time. That gives the cheapest modes and step, and these
are then run and timed. Set-up and compilation are left out for every code.
"""

import itertools
import math
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.timing import side_by_side
from benchmarks.workers import call

PROBLEMS = {  # on [−1, 1]^d between Neumann walls; each term is a size and its cosines' numbers
    2: {
        "dimension": 2,
        "epsilon": 0.05,
        "end": 3.0,
        "terms": [[0.1, 4, 3], [0.06, 1, 2], [0.04, 0, 1], [0.03, 2, 0]],
        "modes": [32, 36, 40, 48, 54, 64, 72, 80, 90, 96, 108, 120, 128],
    },
    3: {
        "dimension": 3,
        "epsilon": 0.1,
        "end": 1.0,
        "terms": [[0.2, 2, 1, 1], [0.12, 1, 2, 0], [0.1, 0, 1, 2], [0.06, 1, 0, 0]],
        "modes": [16, 18, 20, 24, 27, 32, 36, 40, 48, 54, 60],
    },
}
TARGETS = (1e-3, 1e-6)
BUDGET = 10  # seconds; a longer run is not made, and its time is estimated from shorter ones
_LADDER_STEP, _LADDER_TOLERANCE = 0.01, 3e-3
_POINTS = 50

_SCHEMES = ("sl-bdf2", "sl-cn")
VARIANTS = {
    "acmpi": [
        {"scheme": scheme, "quadrature": quadrature, "adaptive": adaptive}
        for scheme, quadrature, adaptive in itertools.product(_SCHEMES, (1, 1.5), (False, True))
    ],
    "scipy_cosine": [
        {"scheme": s, "quadrature": q} for s, q in itertools.product(_SCHEMES, (1, 2))
    ],
}


def compare():
    """time to an error of 1e-3 and of 1e-6, on one core"""
    for problem in PROBLEMS.values():
        with tempfile.TemporaryDirectory() as folder:
            reference = str(Path(folder, "reference.npy"))
            np.save(reference, _reference(problem))
            results = {
                name: call(best_of, name, problem, reference, among_peers=name != "acmpi")
                for name in VARIANTS
            }
            modes = [entry["modes"] for entry in results["scipy_cosine"]]
            results["dedalus"] = call(dedalus, problem, reference, modes, among_peers=True)
            results["py-pde"] = call(finite_differences, problem, reference, among_peers=True)
        for k, target in enumerate(TARGETS):
            for name, entries in results.items():
                entries[k].pop("step", None)
                ratio = entries[k]["seconds"] / results["acmpi"][k]["seconds"]
                case = {"case": f"{problem['dimension']}D", "target": f"{target:.0e}"}
                yield case | {"code": name.split("_")[0]} | entries[k] | {"against acmpi": ratio}


def acmpi_solver(problem, modes, dt, adaptive=False, **options):
    """As in `peers`. With `adaptive`, dt stands for the square root of the tolerance."""
    import acmpi

    given = {"scheme": "sl-bdf2", "basis": "cosine", "bounds": [-1, 1]} | options
    terms = (
        "*".join(
            [str(size), *(f"cos({k}*pi*({x} + 1)/2)" for k, x in zip(waves, "xyz", strict=False))]
        )
        for size, *waves in problem["terms"]
    )
    steps = {"dt": 1e-4, "tolerance": min(1, dt**2)} if adaptive else {"dt": dt, "A": 0, "B": 0}
    domain = {"bounds": [given.pop("bounds")] * problem["dimension"], "modes": modes}
    tables = {
        "model": {"epsilon": problem["epsilon"]},
        "initial": {"expression": " + ".join(terms)},
        "time": {"scheme": given.pop("scheme"), "end": problem["end"], **steps},
        "domain": domain | {key: value for key, value in given.items() if value},
    }
    simulation = acmpi.Simulation(acmpi.Case.from_dict(tables), write=False, threads=1)
    simulation.step()
    advance = simulation.run if adaptive else simulation.step
    return advance, lambda x: simulation.field.on_grid(*[x] * problem["dimension"])


def _run(name, problem, modes, step, options):
    """The field at the end, and the seconds that all steps but the first took."""
    count = 2 if options.get("adaptive") else math.ceil(problem["end"] / step)
    solver = acmpi_solver if name == "acmpi" else getattr(peers, name)
    advance, field = solver(
        problem, modes, step if options.get("adaptive") else problem["end"] / count, **options
    )
    began = time.perf_counter()
    for _ in range(count - 1):
        advance()
    return time.perf_counter() - began, field


def _reference(problem):
    """Cosine coefficients, extrapolated to a step of zero. The peers confirm it by reaching it."""
    modes = problem["modes"][-1] * 6 // 5
    x = peers.midpoints(modes)
    options = {"scheme": "sl-cn", "quadrature": 1}
    coarse, fine = (_run("acmpi", problem, modes, dt, options)[1](x) for dt in (4e-4, 2e-4))
    return peers.on_grid((4 * fine - coarse) / 3, np.linalg.inv(peers.cosines(x, modes)))


def _error(values, reference, x):
    return _rms(values - peers.on_grid(reference, peers.cosines(x, len(reference))))


def _rms(values):
    return float(np.sqrt(np.mean(values**2)))


def best_of(name, problem, reference):
    reference, x = np.load(reference), peers.midpoints(_POINTS)
    plans = {target: [] for target in TARGETS}
    for options in VARIANTS[name]:
        step = _LADDER_TOLERANCE**0.5 if options.get("adaptive") else _LADDER_STEP
        ladder = {}
        for modes in problem["modes"]:
            seconds, field = _run(name, problem, modes, step, options)
            ladder[modes] = seconds, (finest := field(x))
            if len(ladder) > 1 and _rms(finest - list(ladder.values())[-2][1]) < min(TARGETS) / 3:
                break
        in_time = _error(finest, reference, x)
        for target, (modes, (seconds, values)) in itertools.product(TARGETS, ladder.items()):
            if (in_space := _rms(values - finest)) < 0.8 * target:
                factor = min(4.0, ((target**2 - in_space**2) ** 0.5 / in_time) ** 0.5)
                plans[target].append((seconds / factor, modes, step * factor, options))
    entries = []
    for target in TARGETS:
        first, second = sorted(plans[target], key=lambda plan: plan[0])[:2]
        is_close = second[0] < min(1.0, 1.3 * first[0])  # and quick to settle
        tried = (
            _attain(name, problem, target, reference, *plan)
            for plan in (first, second)[: 1 + is_close]
        )
        entries.append(min(tried, key=lambda entry: entry["seconds"]))
    return entries


def _attain(name, problem, target, reference, seconds, modes, step, options):
    """Adjust the step until the error is just within the target, and time that run."""
    x, passed = peers.midpoints(_POINTS), []
    for _ in range(0 if seconds > BUDGET else 4):
        seconds, field = _run(name, problem, modes, step, options)
        error = _error(field(x), reference, x)
        if error <= target:
            passed.append((step, seconds, error))
            if error > 0.8 * target:
                break
        step *= min(1.3, max(0.5, (0.92 * target / error) ** 0.5)) if error < 1 else 0.7
    else:
        if not passed and seconds <= BUDGET:
            return {"settings": "not reached", "error": None, "seconds": math.inf}
    error = None
    if passed:
        step, seconds, error = max(passed)
        repeats = [
            _run(name, problem, modes, step, options)[0]
            for _ in range(2 * (seconds < 3) + 4 * (seconds < 0.3))
        ]
        seconds = float(np.median([seconds, *repeats]))
    control = f"tolerance {step**2:.2g}" if options.get("adaptive") else f"dt {step:.2g}"
    settings = f"Q/M = {options['quadrature']}, {options.get('scheme', 'sbdf2')}, {control}"
    return {
        "modes": modes,
        "settings": settings,
        "error": error or "estimated",
        "seconds": seconds,
        "step": step,
    }


def dedalus(problem, reference, modes):
    """With the modes that served the cosine solver, which spans the same functions."""
    name, options, reference = "dedalus_periodic", {"quadrature": 1}, np.load(reference)
    loose = _attain(name, problem, TARGETS[0], reference, 0, modes[0], _LADDER_STEP, options)
    step = loose["step"] * (TARGETS[1] / loose["error"]) ** 0.5
    advance, _ = peers.dedalus_periodic(problem, modes[1], step)
    seconds = side_by_side({"step": advance})["step"] * problem["end"] / step
    return [loose, _attain(name, problem, TARGETS[1], reference, seconds, modes[1], step, options)]


def finite_differences(problem, reference):
    """Refine until the first target is met or time runs out, then extrapolate with order 2."""
    reference, dimension, cells = np.load(reference), problem["dimension"], 48
    while True:
        values, seconds, _ = peers.pypde_run(problem, cells)
        error = _error(values, reference, peers.midpoints(cells))
        if error <= TARGETS[0] or seconds * 1.5 ** (dimension + 2) > BUDGET:
            break
        cells = round(1.5 * cells)
    factors = [(error / target) ** 0.5 for target in TARGETS]
    return [
        {
            "modes": round(cells * factor),
            "settings": "Euler",
            "error": "estimated",
            "seconds": seconds * factor ** (dimension + 2),
        }
        if factor > 1
        else {"modes": cells, "settings": "Euler", "error": error, "seconds": seconds}
        for factor in factors
    ]
