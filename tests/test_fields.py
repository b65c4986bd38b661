"""Free energies of several fields, with Allen-Cahn and Cahn-Hilliard dynamics."""

import h5py
import numpy as np
import pytest
from support import (
    TESTS,
    check_fields_reference,
    checkpoints_of,
    make_case,
    mixed_case,
    results_of,
    run_steps,
    solve,
    table_of,
    values_of,
)

import acmpi

REFERENCES = sorted(path.stem for path in (TESTS / "reference").glob("fields-*.toml"))
SCHEMES = {
    "bdf": {},
    "sl-bdf2": {"time__dt": 0.005, "time__B": 1},
    "sl-cn": {"time__dt": 0.005, "time__scheme": "sl-cn", "time__B": 2},
    "adaptive": {"time__dt": 0.001, "time__tolerance": 1e-4},
}


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_case(name):
    check_fields_reference(name)


@pytest.mark.parametrize("dt", [None, 0.01])
def test_the_papers_equation_is_the_case_of_one_field(dt):
    paper = make_case(time__dt=dt, model__mobility=2, time__A=0, time__B=0)
    tables = paper.tables(leaving_out="initial") | {
        "model": {"free_energy": "(u^2 - 1)^2/4/0.25"},
        "fields": {"u": {"kappa": 0.25, "mobility": 2, "initial": paper.initial.expression}},
    }
    (row, values), (wanted_row, wanted) = solve(acmpi.Case.from_dict(tables)), solve(paper)
    np.testing.assert_allclose(values, wanted, rtol=0, atol=1e-12)
    assert row.energy == pytest.approx(wanted_row.energy, abs=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_follows_a_manufactured_solution(scheme):
    def field(exact, **keys):
        return {"kappa": 0.1, "initial": exact, "exact": exact, "source": "manufactured", **keys}

    case = mixed_case(domain__modes=[21, 18], **SCHEMES[scheme]).with_settings(
        {
            "model.free_energy": "c^4/4 + c*sum(eta^2)*(1 + t) + sum(eta^4)",
            "fields.c": field("cos(pi*x)*cos(pi*y)*sin(2*t + 1)/2 + t", dynamics="cahn-hilliard"),
            "fields.eta": field("sin(pi*x + i*t)/2", count=2),
        }
    )
    error = solve(case)[0].l2_error
    if dt := case.time.fixed_step:
        assert error / solve(case.with_settings({"time.dt": dt / 2}))[0].l2_error > 3.7
    else:
        assert error < 2e-4


@pytest.mark.parametrize("scheme", SCHEMES)
def test_cahn_hilliard_keeps_its_mean_and_a_resume_is_bitwise(scheme, tmp_path):
    output = {"output__integrals": {"total": "c", "solid": "sum(eta)"}}
    case = mixed_case(output__snapshot_interval=0.2, **output, **SCHEMES[scheme])
    solve(case, directory=tmp_path / "whole")
    for steps in (1, 4, 9):
        run_steps(case, steps, directory=tmp_path / "broken")
    solve(case, directory=tmp_path / "broken")
    assert results_of(tmp_path / "broken") == results_of(tmp_path / "whole")
    rows = table_of(tmp_path / "whole")
    assert np.ptp([row["mean_c"] for row in rows]) < 1e-15
    assert np.diff([row["energy"] for row in rows]).max() < 0
    for row in rows:
        assert row["total"] == pytest.approx(2 * row["mean_c"], abs=1e-13)
        assert row["solid"] == pytest.approx(2 * (row["mean_eta1"] + row["mean_eta2"]), abs=1e-13)


def test_a_cahn_hilliard_wave_grows_at_its_linear_rate():
    case = mixed_case().with_settings(
        {
            "model.free_energy": "(c^2 - 1)^2/4",
            "fields.eta": None,
            "fields.c.initial": "1e-5*sin(pi*x)",
            "time.tolerance": 1e-6,
        }
    )
    rate = 0.5 * np.pi**2 * (1 - 0.02 * np.pi**2)
    with acmpi.Simulation(case, write=False) as simulation:
        simulation.run()
        assert simulation.field([0.5, 0.3]) == pytest.approx(1e-5 * np.exp(0.5 * rate), rel=1e-5)


def test_many_fields_equal_the_few_that_are_not_zero():
    settings = {
        "model.free_energy": "sum(eta^4/4 - eta^2/2) + 0.75*(sum(eta^2)^2 - sum(eta^4)) + x*eta1",
        "fields.c": None,
        "fields.eta.initial": "heaviside(2.5 - i)*(0.5 + 0.3*cos(pi*x + i)*y)",
        "time.dt": 0.05,
    }
    few = mixed_case().with_settings(settings)
    row, values = solve(few.with_settings({"fields.eta.count": 64}))
    np.testing.assert_allclose(values, solve(few)[1], rtol=0, atol=1e-13)
    assert row.max_eta64 == row.min_eta3 == 0 < row.max_eta2


def test_the_members_of_a_family_get_their_own_noise():
    row, _ = solve(mixed_case(fields__eta__initial={"expression": 0, "noise": 1}, time__end=0))
    assert row.max_eta1 != row.max_eta2


def test_a_potential_may_vary_in_space_and_time():
    # φ′ = −(φ − x·t) with no diffusion to speak of.
    settings = {"model__epsilon": 1e-6, "model__mobility": 1e-6, "time__dt": None, "time__end": 1}
    case = make_case(1, model__potential="(phi - x*t)^2/2", initial__expression="0", **settings)
    np.testing.assert_allclose(solve(case)[1], np.linspace(-1, 1, 9) / np.e, rtol=0, atol=1e-4)


def test_files_know_the_fields_by_name(tmp_path, command):
    case = mixed_case(output__probes={"spot": [0.25, 0.5]})
    solve(case, directory=tmp_path / "run")
    last = table_of(tmp_path / "run")[-1]
    with h5py.File(max((tmp_path / "run/snapshots").iterdir())) as file:
        for name in ("c", "eta1", "eta2"):
            field = acmpi.load(checkpoints_of(tmp_path / "run")[-1], field=name)
            np.testing.assert_allclose(
                field.on_grid(file["x"], file["y"]).T, file[name], rtol=0, atol=1e-13
            )
            assert field([0.25, 0.5]) == pytest.approx(last[f"spot_{name}"], abs=1e-13)
    assert "c, eta1, eta2" in command("info", "run")
    assert "eta1 to eta2 (Allen-Cahn)" in command("check", "run/case.toml")
    with pytest.raises(acmpi.InputError, match=r"no field etta2\. Did you mean eta2"):
        acmpi.load(tmp_path / "run", field="etta2")


def test_a_lone_field_keeps_the_usual_names_beside_its_own(tmp_path):
    solve(mixed_case(fields__eta=None, model__free_energy="c^2"), directory=tmp_path)
    assert list(table_of(tmp_path)[0])[5:8] == ["mean", "min", "max"]
    with h5py.File(max((tmp_path / "snapshots").iterdir())) as file:
        assert "coefficients" in file and np.array_equal(file["phi"], file["c"])


def test_a_restart_or_a_start_finds_each_field_by_name(tmp_path):
    case = mixed_case(time__tolerance=1e-7, domain__modes=[31, 26])
    solve(case.with_settings({"time.end": 0.2}), directory=tmp_path / "half")
    solve(case, directory=tmp_path / "whole")
    tables = case.with_settings({"domain.modes": [33, 28]}).tables()
    reordered = acmpi.Case.from_dict(tables | {"fields": dict(reversed(tables["fields"].items()))})
    solve(reordered, restart=tmp_path / "half", directory=tmp_path / "restarted")
    files = {f"fields.{name}.initial": {"file": tmp_path / "half"} for name in ("c", "eta")}
    solve(case.with_settings(files | {"time.end": 0.3}), directory=tmp_path / "started")
    for name in ("c", "eta1", "eta2"):
        wanted = values_of(acmpi.load(tmp_path / "whole", name))
        for run in ("restarted", "started"):
            np.testing.assert_allclose(
                values_of(acmpi.load(tmp_path / run, name)), wanted, rtol=0, atol=1e-4
            )
    with pytest.raises(acmpi.InputError, match="other fields"):
        solve(case.with_settings({"fields.eta.count": 3}), restart=tmp_path / "half")


def test_the_convergence_study_follows_the_tolerance_and_names_the_fields(command, here):
    (here / "mixed.toml").write_text(mixed_case().to_toml())
    command("study", "convergence", "mixed.toml", "--levels", 3, "-o", "study")
    rows = np.genfromtxt(here / "study/time.csv", delimiter=",", names=True)
    assert list(rows["tolerance"]) == [1e-3, 1e-4, 1e-5]
    assert (rows["l2_error"] < 10 * rows["tolerance"]).all()
    np.testing.assert_allclose(np.hypot(rows["l2_error_c"], rows["l2_error_eta"]), rows["l2_error"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.free_energy": "cc^2"}, "model.free_energy: .*unknown name 'cc'. Did you mean c"),
        ({"model.free_energy": "eta^2"}, r"family eta .*sum\(...\) or eta1"),
        ({"model.free_energy": "eta3^2"}, "unknown name 'eta3'"),
        ({"model.free_energy": None}, "model.free_energy: is required"),
        ({"model.epsilon": 1}, "model.epsilon: belongs to the paper's form"),
        ({"model.source": "x"}, r"model.source: .*\[fields.NAME\]"),
        ({"initial.seed": 1}, "initial: belongs to the paper's form"),
        ({"fields": None}, "fields: model.free_energy needs fields"),
        ({"fields.eta1": {"kappa": 1}}, "fields.eta1: eta1 is taken"),
        ({"fields.x": {"kappa": 1}}, "fields.x: x is taken"),
        ({"fields.coefficients": {"kappa": 1}}, "coefficients is taken"),
        ({"parameters.c": 1}, "parameters.c: c is taken"),
        ({"fields.c.kappa": None}, "fields.c.kappa: is required"),
        ({"fields.c.kapa": 1}, "fields.c.kapa: unknown key. Did you mean kappa"),
        ({"fields.c.epsilon": 1}, "fields.c.epsilon: unknown key"),
        ({"fields.eta.count": 65}, "fields.eta.count: .*1 to 64"),
        ({"fields.c.initial": "eta1"}, "fields.c.initial.expression: uses eta1"),
        ({"fields.c.initial": "i"}, "fields.c.initial.expression: uses i"),
        ({"domain.boundary": ["periodic", {"dirichlet": [0, 1]}]}, "Cahn-Hilliard .*value"),
        ({"time.dt": 0.1, "time.B": "unconditional"}, "time.B: no bound"),
        ({"output.integrals": {"energy": "c"}}, "output.integrals: .*column energy"),
        ({"output.integrals": {"a,b": "c"}}, "cannot name a column"),
        ({"output.probes": {"far": [0, 9]}}, "output.probes.far: .*not in the box"),
        ({"model.free_energy": "log(c - 2)"}, "model.free_energy: is not finite on the start"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(acmpi.InputError, match=message):
        solve(mixed_case().with_settings(settings))


@pytest.mark.parametrize("dt", [None, 0.01])
def test_a_free_energy_that_runs_away_is_an_error(dt):
    case = mixed_case(model__free_energy="c^2 - sum(eta^4)", time__end=50, time__dt=dt)
    with pytest.raises(acmpi.RunError, match=r"model\.free_energy has a minimum"):
        solve(case)
