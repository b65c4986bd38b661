"""Gradients in the energy, varying coefficients, diffusion fields, fluxes and inflows."""

import numpy as np
import pytest
import sympy
from support import (
    check_fields_reference,
    reference_case,
    results_of,
    run_steps,
    solve,
    table_of,
    typed_case,
    values_of,
)

import acmpi

X, Y, Z, T = sympy.symbols("x y z t")
AXES = {
    "legendre": {},
    "cosine": {"domain__basis": "cosine"},
    "periodic": {"domain__boundary": "periodic"},
}


def manufactured(energy, fields, dimension, **settings):
    """The case with the sources that make each `exact` a solution, from the strong form."""
    axes = (X, Y, Z)[:dimension]
    functions = {name: sympy.Function(name)(*axes, T) for name in fields}

    def lap(e):
        return sum(e.diff(axis, 2) for axis in axes)

    def grad2(e):
        return sum(e.diff(axis) ** 2 for axis in axes)

    def div(flux):
        return sum(j.diff(axis) for j, axis in zip(flux, axes, strict=False))

    calls = {f"d{axis}": lambda e, axis=axis: e.diff(axis) for axis in (X, Y, Z, T)}

    def read(text):
        return sympy.parse_expr(
            str(text).replace("^", "**"), functions | calls | {"lap": lap, "grad2": grad2}
        )

    density = read(energy) + sum(
        read(f.get("kappa", 0)) * grad2(functions[n]) / 2 for n, f in fields.items()
    )

    def mu(name):
        u = functions[name]
        first = div([density.diff(u.diff(axis)) for axis in axes])
        return density.diff(u) - first + sum(density.diff(u.diff(a, 2)).diff(a, 2) for a in axes)

    exact = {functions[name]: read(table["exact"]) for name, table in fields.items()}
    lacks = []
    for name, table in fields.items():
        u, row = functions[name], table.get("mobility", 1)
        lack = read(table.get("capacity", 1)) * u.diff(T) - read(table.get("source", 0))
        lack += div(map(read, table.get("flux", [])))
        if table.get("dynamics") == "diffusion":
            lack -= div(read(table["diffusivity"]) * u.diff(axis) for axis in axes)
        else:
            for other, m in (row if isinstance(row, dict) else {name: row}).items():
                is_conserved = table.get("dynamics") == "cahn-hilliard"
                lack += (
                    -div(read(m) * mu(other).diff(a) for a in axes)
                    if is_conserved
                    else read(m) * mu(other)
                )
        lacks.append(lack.subs(exact).doit())
    shared, lacks = sympy.cse(lacks, sympy.numbered_symbols("p"))
    tables = {
        name: table | {"initial": table["exact"], "source": f"{table.get('source', 0)} + {lack}"}
        for (name, table), lack in zip(fields.items(), lacks, strict=True)
    }
    parameters = {str(symbol): str(value) for symbol, value in shared}
    bounds = [[0, "2*pi"]] * dimension
    return typed_case(
        energy, tables, bounds, end=0.3, parameters=parameters, time__tolerance=1e-7, **settings
    )


def wave(dimension):
    return "*".join(f"cos({axis})" for axis in "xyz"[:dimension])


def alloy(dimension):
    """A mobility that takes a second trip, and a solute with every key of a diffusion field."""
    return "u^4/4 + u*w + 0.1*dx(u)^4", {
        "u": {
            "kappa": "1 + u^2/4 + t",
            "mobility": "1 + u/3 + grad2(w)",
            "exact": f"0.2 + 0.3*exp(-t)*{wave(dimension)}",
        },
        "w": {
            "dynamics": "diffusion",
            "capacity": "2 + u",
            "diffusivity": "1 + w^2 + cos(x)/4",
            "source": "dt(u^2)/2 + lap(u)/9",
            "flux": [f"dt(u)*d{axis}(u)" for axis in "xyz"[:dimension]],
            "exact": f"0.3*(1 + t)*cos({'xyz'[dimension - 1]})",
        },
    }


@pytest.mark.parametrize(
    ("dimension", "axes", "modes"),
    [
        *((1, axes, 70) for axes in AXES),
        (2, "legendre", 26),
        (2, "cosine", [64, 16]),
        (2, "periodic", [17, 64]),
        (3, "cosine", 14),
    ],
)
def test_an_exact_solution_on_every_kind_of_axis(dimension, axes, modes, caplog):
    case = manufactured(*alloy(dimension), dimension, modes=modes, **AXES[axes])
    assert solve(case)[0].l2_error < 3e-6 and not caplog.text


CH = {"dynamics": "cahn-hilliard", "kappa": 1}
FIRST, SECOND = {"exact": "0.2 + 0.3*exp(-t)*cos(x)"}, {"exact": "0.1*(1 + t)*cos(2*x)"}
MODELS = {
    "a reciprocal mobility": (
        "u^4/4",
        {"u": FIRST | {"kappa": 1, "mobility": "2/(2 + u + dx(u)^2)"}},
    ),
    "the same with a flux": (
        "u^4/4",
        {"u": FIRST | {"kappa": 1, "mobility": "1/(2 + u)", "flux": ["u*sin(x)"]}},
    ),
    "a stirred mixture": ("u^4/4", {"u": FIRST | CH | {"flux": ["u*sin(x)"]}}),
    "a bending that varies": ("(1 + u^2)*lap(u)^2/2 + u^2*lap(u)", {"u": FIRST | {"kappa": 0}}),
    "a crystal typed by its gradient": ("lap(u)^2/2 - grad2(u) + u^2", {"u": FIRST | {"kappa": 0}}),
    "an Allen-Cahn matrix": (
        "u^2*w^2 + dx(u)*dx(w)/4",
        {
            "u": FIRST | {"kappa": 1, "mobility": {"u": 2, "w": "-u"}},
            "w": SECOND | {"kappa": 0.5, "mobility": 3},
        },
    ),
    "a Cahn-Hilliard matrix": (
        "u^2 + u*w + w^2",
        {
            "u": FIRST | CH | {"mobility": {"u": "1 + w", "w": -0.5}},
            "w": SECOND | CH | {"mobility": {"u": -0.5, "w": 1}},
        },
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_an_exact_solution_of_each_kind_of_law(name, caplog):
    case = manufactured(*MODELS[name], 1, modes=40, domain__basis="cosine")
    assert solve(case)[0].l2_error < 1e-6 and not caplog.text


@pytest.mark.parametrize("ends", [["x_low"], ["x_low", "x_high"]])
def test_wall_values_that_change_under_varying_coefficients(ends):
    heat = {"dynamics": "diffusion", "capacity": "1 + u^2", "diffusivity": "1 + u"}
    walls = {end: {"value": "0.2 + 0.3*exp(-t)"} for end in ends}
    case = manufactured("0", {"u": FIRST | heat}, 1, modes=28, walls=walls)
    assert solve(case)[0].l2_error < 1e-6


HEAT = {"dynamics": "diffusion", "capacity": 3, "diffusivity": 0.7, "initial": 1}
BOX = [[0, 1], [0, 2]]


@pytest.mark.parametrize(("capacity", "heat"), [(3, "3*T"), ("2 + T", "2*T + T^2/2")])
def test_the_heat_gained_is_the_inflow_times_the_time(capacity, heat, tmp_path):
    fields = {"T": HEAT | {"capacity": capacity, "diffusivity": "0.7 + T/9"}}
    walls = {"x_low": {"inflow": 0.25}, "y_high": {"inflow": {"T": "x*t"}}}
    settings = {"output__integrals": {"heat": heat}, "time__tolerance": 1e-6}
    solve(typed_case("0", fields, BOX, end=4, walls=walls, **settings), directory=tmp_path)
    first, *_, last = table_of(tmp_path)
    assert last["heat"] - first["heat"] == pytest.approx(0.25 * 2 * 4 + 4**2 / 4, rel=1e-5)
    assert last["energy"] == 0


def test_an_inflow_that_depends_on_the_field_is_robins_condition():
    walls = {"x_low": {"inflow": "2*(5 - T)"}, "x_high": {"value": 1}}
    _, values = solve(typed_case("0", {"T": HEAT}, end=300, walls=walls))
    np.testing.assert_allclose(values, np.linspace((2 * 5 + 0.7) / 2.7, 1, 9), rtol=1e-6)


@pytest.mark.parametrize("mobility", [2, "1 + c^2"])
def test_a_cahn_hilliard_field_gains_its_inflow(mobility):
    fields = {"c": CH | {"kappa": 0.01, "mobility": mobility, "initial": 0.1}}
    row, _ = solve(typed_case("c^2", fields, BOX, walls__x_high={"inflow": 0.3}))
    assert row.mean == pytest.approx(0.1 + 0.3, rel=1e-12)


DROP = "tanh((0.3 - hypot(x - 0.4, y - 0.9))/0.1)"
FLOWS = {
    "cahn-hilliard": {"dynamics": "cahn-hilliard", "mobility": "1.1 - c^2 + x"},
    "multiplier": {"conserve_mass": True, "mobility": "1.1 - c^2 + x"},
    "reciprocal": {"conserve_mass": True, "mobility": "1/(1 + grad2(c)/99)"},
}


@pytest.mark.parametrize("name", FLOWS)
def test_a_conserved_gradient_flow_keeps_its_mean_and_lowers_its_energy(name, tmp_path):
    kappa = "0.005*(1 + 0.03*cos(4*atan2(dy(c), dx(c))))^2"
    fields = {"c": FLOWS[name] | {"kappa": kappa, "initial": DROP}}
    case = typed_case("(c^2 - 1)^2/4", fields, BOX, [32, 56], output__diagnostics_every=1)
    solve(case, directory=tmp_path)
    rows = table_of(tmp_path)
    assert np.ptp([row["mean"] for row in rows]) < 1e-14
    assert np.diff([row["energy"] for row in rows]).max() < 1e-9


def test_the_multiplier_of_a_varying_mobility_leaves_mu_uniform_at_rest():
    fields = {"c": {"kappa": 1e-9, "conserve_mass": True, "mobility": "1 + x", "initial": 0}}
    _, values = solve(typed_case("(c - x)^2", fields, end=50))
    np.testing.assert_allclose(values, np.linspace(-0.5, 0.5, 9), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("fields", "walls"),
    [
        ({"u": {"kappa": 0.01, "flux": ["-sin(pi*x)"]}}, {}),
        ({"u": CH}, {"x_low": {"inflow": 1}}),
        ({"u": {"kappa": "0.01 + 9*t", "mobility": 0.01, "initial": "cos(pi*x)"}}, {}),
        ({"u": {"kappa": 1, "mobility": 1e-3}, "T": HEAT | {"initial": "1 + cos(pi*x)"}}, {}),
    ],
)
def test_what_drives_a_system_may_raise_its_energy_in_few_steps(fields, walls, tmp_path):
    energy = "u^2 - T^2" if "T" in fields else "u^2"
    fields = {name: {"initial": 0} | table for name, table in fields.items()}
    solve(typed_case(energy, fields, walls=walls), directory=tmp_path)
    first, *_, last = table_of(tmp_path)
    assert last["energy"] > first["energy"] + 0.1 and last["step"] < 250


@pytest.mark.parametrize("axes", [{}, {"domain__basis": "cosine"}])
@pytest.mark.parametrize("dt", [None, 0.1])
def test_integrals_take_true_derivatives_under_any_scheme(axes, dt):
    start = "cos(pi*x)*cos(pi*y)" if axes else "x^3*y^2"
    integrals = {"a": "dx(u^2*y)", "b": "grad2(u)", "c": "lap(u)^2", "d": "dx(dy(u))^2 + dz(u)"}
    fields = {"u": {"kappa": 1, "initial": start}}
    case = typed_case("0", fields, BOX, 64, 0, output__integrals=integrals, time__dt=dt, **axes)
    u = sympy.parse_expr(start.replace("^", "**"))
    wanted = [(u**2 * Y).diff(X), u.diff(X) ** 2 + u.diff(Y) ** 2]
    wanted += [(u.diff(X, 2) + u.diff(Y, 2)) ** 2, u.diff(X, Y) ** 2]
    row, _ = solve(case)
    for name, integrand in zip(integrals, wanted, strict=True):
        exact = float(sympy.integrate(sympy.expand(integrand), (X, 0, 1), (Y, 0, 2)))
        assert getattr(row, name) == pytest.approx(exact, rel=1e-8, abs=1e-10)


def test_a_family_takes_derivatives_and_a_matrix_by_its_name():
    start = "0.3 + 0.2*cos(pi*x*i)"
    row = {"eta": 1, "eta1": "-1/3", "eta2": "-1/3", "eta3": "-1/3"}
    family = {"eta": {"count": 3, "kappa": 0, "mobility": row, "initial": start}}
    found, _ = solve(typed_case("sum(eta^4 + 0.01*grad2(i*eta))", family))
    apart = {
        f"u{i}": {
            "kappa": 0.02 * i**2,
            "mobility": {f"u{j}": (i == j) - 1 / 3 for j in (1, 2, 3)},
            "initial": start.replace("*i", f"*{i}"),
        }
        for i in (1, 2, 3)
    }
    wanted, _ = solve(typed_case("u1^4 + u2^4 + u3^4", apart))
    assert found.energy == pytest.approx(wanted.energy, rel=1e-4)
    assert found.mean_eta1 + found.mean_eta2 + found.mean_eta3 == pytest.approx(0.9, abs=1e-6)


def test_parameters_and_fields_may_be_called_as_the_operators_are():
    fields = {"lap": {"kappa": "dx", "initial": "x^2"}}
    settings = {
        "parameters": {"dx": 2, "dt": 3},
        "output__integrals": {"it": "dt*lap(lap) + dx(lap)*dx"},
    }
    assert solve(typed_case("0", fields, end=0, **settings))[0].it == pytest.approx(8)


GENERAL = ["varying-alloy-2d", "varying-mobility-2d", "varying-crystal-2d"]


@pytest.mark.parametrize("name", [*GENERAL, "varying-ternary-3d"])
def test_reference_case(name, caplog):
    check_fields_reference(name)
    assert not caplog.text


@pytest.mark.parametrize("name", GENERAL)
def test_threads_and_a_resume_change_no_bit_and_single_precision_little(name, tmp_path):
    case = reference_case(name, time__tolerance=1e-4)
    _, values = solve(case, directory=tmp_path / "whole", threads=1)
    for steps in (1, 17):
        run_steps(case, steps, directory=tmp_path / "broken", threads=2)
    solve(case, directory=tmp_path / "broken", threads=2)
    assert results_of(tmp_path / "broken") == results_of(tmp_path / "whole")
    single = solve(case.with_settings({"domain.precision": "single"}))[1]
    np.testing.assert_allclose(single, values, rtol=0, atol=1e-4)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_si_units_give_the_same_run(precision):
    def run(length, energy, time):
        mixture = CH | {
            "kappa": f"{0.01 * energy * length**2}*(1 + c^2)",
            "mobility": f"{length**2 / energy / time}*(1.2 - c^2)",
            "initial": f"0.3*cos(pi*x/{length})",
        }
        heat = HEAT | {"diffusivity": f"{length**2 / time}*T", "source": "dt(c)"}
        free_energy = f"{energy}*(c^2 - 1)^2/4 + {1e-5 * energy * length**4}*c^2*lap(c)^2"
        bounds = [[0, length]] * 2
        settings = {"domain__precision": precision, "domain__basis": "cosine"}
        return solve(
            typed_case(free_energy, {"c": mixture, "T": heat}, bounds, [40, 4], time, **settings)
        )

    np.testing.assert_allclose(run(1e-8, 1e9, 1e-12)[1], run(1, 1, 1)[1], rtol=0, atol=2e-4)


@pytest.mark.parametrize(
    ("name", "tolerance", "most", "energy"),
    [("work-dendrite", 3e-3, 700, 4182.57), ("work-degenerate", 1e-3, 2500, 156.551)],
)
def test_an_error_of_a_thousandth_takes_few_evaluations(name, tolerance, most, energy):
    def run(tolerance):
        with acmpi.Simulation(reference_case(name, time__tolerance=tolerance), write=False) as each:
            each.run()
            return values_of(each.field, 65), each.evaluations, each.diagnostics().energy

    (found, evaluations, _), (wanted, _, tight_energy) = run(tolerance), run(3e-5)
    assert tight_energy == pytest.approx(energy, rel=1e-5)
    assert np.sqrt(np.mean((found - wanted) ** 2)) < 1e-3 and evaluations <= most


def test_a_mobility_with_no_floor_runs_alike_on_cosines_and_polynomials(caplog):
    fields = {"c": CH | {"mobility": "c^2*(1 - c)^2", "initial": "(1 + tanh(3 - hypot(x, y/2)))/2"}}
    case = typed_case("2*c^2*(1 - c)^2", fields, [[0, 12]] * 2, 48, 100, domain__quadrature=1.5)
    before, _ = solve(case.with_settings({"time.end": 0}))
    rows = [solve(case.with_settings({"domain.basis": each}))[0] for each in ("legendre", "cosine")]
    assert rows[0].energy == pytest.approx(rows[1].energy, rel=1e-5)
    assert rows[0].energy < before.energy - 0.1
    assert rows[0].mean == pytest.approx(before.mean, abs=1e-14)
    assert max(row.step for row in rows) < 500 and not caplog.text
