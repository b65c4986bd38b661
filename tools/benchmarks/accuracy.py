"""What a choice of basis, step control or resolution buys."""

import subprocess
import tempfile
import time

import numpy as np

import acmpi

_SLOPE = "0.9*tanh((0.5 - hypot(x - 0.8, y + 0.1))/0.1) + 0.1*y"


def final_energy(case):
    with acmpi.Simulation(case, write=False) as simulation:
        simulation.run()
        return simulation.diagnostics().energy


def bases():
    """the error in the energy with Legendre and with cosine modes"""
    cases = {
        "a disc in the middle": {"time.end": 0.5},
        "a disc cut by a wall": {"time.end": 0.5, "initial.expression": _SLOPE},
        "a source at the wall": {
            "time.end": 0.5,
            "initial.expression": "1",
            "model.source": "40*exp(30*(x - 1))",
        },
    }
    for name, settings in cases.items():
        case = acmpi.Case.from_example("circle", settings)
        wanted = final_energy(case.with_settings({"domain.modes": 320}))
        for basis in ("legendre", "cosine"):
            runs = {
                m: case.with_settings({"domain.modes": m, "domain.basis": basis})
                for m in (32, 48, 64, 96)
            }
            errors = {
                f"M = {m}": f"{abs(final_energy(run) - wanted):.0e}" for m, run in runs.items()
            }
            yield {"case": name, "basis": basis} | errors


def adaptive():
    """adaptive steps against the largest fixed step with the same greatest error, to t = 30"""

    def history(**settings):
        fields, x = [], np.linspace(-1, 1, 64)
        changed = case.with_settings({f"time.{key}": value for key, value in settings.items()})
        with acmpi.Simulation(changed, write=False) as simulation:
            simulation.add_callback(
                lambda each: fields.append(each.field.on_grid(x, x)), interval=0.25
            )
            simulation.run()
            return np.array(fields), simulation.steps

    def error_and_steps(**settings):
        fields, steps = history(**settings)
        return float(np.sqrt(((fields - reference) ** 2).mean(axis=(1, 2))).max()), steps

    starts = {
        "the example": {},
        "slow collapses": {
            "initial.expression": "0.05*(cos(3*pi*x)*cos(2*pi*y) + 0.5*sin(pi*x + 1)*sin(4*y))"
        },
    }
    for start, settings in starts.items():
        case = acmpi.Case.from_example("coarsening", {"output.snapshot_interval": 0.25, **settings})
        coarse, fine = (history(tolerance=None, dt=dt)[0] for dt in (5e-4, 2.5e-4))
        reference = (4 * fine - coarse) / 3
        for scheme in ("sl-bdf2", "sl-cn"):
            for tolerance in (1e-2, 1e-3, 1e-4):
                error, steps = error_and_steps(scheme=scheme, tolerance=tolerance)
                count = 100  # fixed steps between two outputs; the error goes as its inverse square
                for _ in range(3):
                    fixed, fixed_steps = error_and_steps(
                        scheme=scheme, tolerance=None, dt=0.25 / count, A=0, B=0
                    )
                    count = max(1, round(count * (fixed / error) ** 0.5))
                yield {
                    "start": start,
                    "scheme": scheme,
                    "tolerance": tolerance,
                    "greatest error": f"{error:.1e}",
                    "steps": steps,
                    "fixed steps": fixed_steps,
                    "their error": f"{fixed:.1e}",
                    "ratio": fixed_steps / steps,
                }


def pfhub():
    """the PFHub examples, as whole commands on two ranks"""
    runs = [("pfhub-7a", f"time.dt={dt}", "l2_error") for dt in (0.08, 0.04, 0.02)]
    runs += [("pfhub-8a", f"parameters.ratio={ratio}", "mean") for ratio in (1.01, 1, 0.99)]
    runs += [("pfhub-1b", f"time.end={end}", "energy") for end in (1e4, 1e6)]
    runs += [("pfhub-2b", "time.end=100", "energy")]
    for name, setting, column in runs:
        with tempfile.TemporaryDirectory() as folder:
            began = time.monotonic()
            words = ["mpiexec", "-n", "2", "acmpi", "run", name, "-o", folder, "--set", setting]
            subprocess.run(words, check=True, capture_output=True)
            seconds = time.monotonic() - began
            value = np.genfromtxt(f"{folder}/diagnostics.csv", delimiter=",", names=True)[column][
                -1
            ]
        yield {
            "example": name,
            "setting": setting,
            "result": f"{column} {value:.6g}",
            "seconds": seconds,
        }
