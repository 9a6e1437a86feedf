"""Section 5.1: the equilibrium under constant demand."""

import numpy as np
import sympy

from hotcontrol.model.bathtub import Bathtub, inflows, time_saving
from hotcontrol.model.diagrams import ApproximateTriangular
from hotcontrol.paper import cases
from hotcontrol.paper.cases import RHO_C, RHO_J, U_F, W, at_rest, corridor, printed_p0, table
from hotcontrol.paper.evidence import SYMBOLIC, Evidence, Section, relative_gap
from hotcontrol.simulation.batch import run_batch
from hotcontrol.simulation.single import simulate
from hotcontrol.symbolic import symbols as sym
from hotcontrol.symbolic.drivers import share_of_state
from hotcontrol.symbolic.symbols import excess_density as lam
from hotcontrol.symbolic.symbols import residual_rate as xi

section = Section("5 Equilibrium and stability")
_COUNT, _L2, _P0, _TIME = sympy.symbols("delta_2 L_2 p_0 t", positive=True)
_C = sym.parameter("residual_flow_ratio") * U_F * RHO_C
_OMEGA_0 = sym.sov * (1 - _P0) / _C - _L2 / sym.mean_trip
_RESIDUAL_FLOW = 0.8 * 7000 / 3


def _loop_rates() -> list[sympy.Expr]:
    return [sym.HOT_LANES.density_rate(xi), *sym.LAW.rates(lam, xi)]


def _gp_speed(branch: int) -> sympy.Expr:
    return sym.with_symbols(ApproximateTriangular).branches()[branch].formula(_COUNT / _L2)


def _gp_rate(branch: int) -> sympy.Expr:
    """Return the model's dδ₂/dt at the equilibrium share, on one branch of the ATFD."""
    tub, (_, inflow) = Bathtub(_L2, sym.mean_trip), inflows(sym.hov, sym.sov, _P0)
    return _L2 * tub.density_rate(tub.residual_rate(inflow, _COUNT / _L2 * _gp_speed(branch)))


def _omega_0(length: float = 1) -> float:
    return length * (860 * (1 - printed_p0(corridor())) / _RESIDUAL_FLOW - 1 / 5)


@section.confirms("Lemma 5.1: the optimal state λ = ξ = 0 is an equilibrium.")
def optimum_is_equilibrium(found: Evidence) -> None:
    rates = [(rate.subs({lam: 0, xi: 0}), 0) for rate in _loop_rates()]
    found.identity("There λ, a and b are at rest", *rates)
    run = table(at_rest(corridor(), 40))
    text = f"A run started there with b = B stays, while ω grows to {run['omega'].max():.2f} h/km"
    found.close(text, run["hot_density"], 70 / 3, 1e-8)


@section.confirms("Lemma 5.2: an equilibrium at which a and b rest is optimal. Others can exist.")
def equilibrium_is_optimum(found: Evidence) -> None:
    solutions = sympy.solve(_loop_rates(), [lam, xi], dict=True)
    found.holds("λ = ξ = 0 is the only such state", solutions == [{lam: 0, xi: 0}], SYMBOLIC)
    run = table(corridor({"demand.sov": 200}), 10).iloc[-2:]
    excess = run["excess_density"].iloc[-1]
    text = f"If demand cannot fill the lane, λ rests at {excess:.2f} and da/dt = K₁·λ"
    found.close(text, np.diff(run["a"]) / np.diff(run["time"]), 8 * excess)


@section.confirms("At the optimal equilibrium p₀ = (L₁·ρc·u_f − ẽ₁·D)/(D·ẽ₂).")
def equilibrium_share(found: Evidence) -> None:
    share = share_of_state(ApproximateTriangular, 0).subs({lam: 0, xi: 0})
    printed = (sym.lane_length * RHO_C * U_F - sym.hov * sym.mean_trip) / (sym.mean_trip * sym.sov)
    found.identity("The balance at λ = ξ = 0 gives it", (share, printed))
    variants: list[dict] = [{}, cases.LOGIT, {"corridor.length": 2, "demand.scale": 2.2}]
    scenarios = [corridor(changes | {"run.duration": 100}) for changes in variants]
    found.close(
        "Runs under UE, under logit and on a longer corridor end at it",
        [table(scenario, 2)["paying_share"].iloc[-1] for scenario in scenarios],
        [printed_p0(scenario) for scenario in scenarios],
        1e-4,
    )


@section.confirms("On the triangular diagram δ₂ grows as exp(w·t/D) until the GP lanes jam.")
def exponential_growth(found: Evidence) -> None:
    offset = sym.mean_trip * sym.sov * (1 - _P0) / W - RHO_J * _L2
    printed = (cases.POSITIVE + offset) * sympy.exp(W * _TIME / sym.mean_trip) - offset
    text = "The printed solution solves the model's equation"
    found.identity(text, (printed.diff(_TIME), _gp_rate(1).subs(_COUNT, printed)))
    scenario = at_rest(corridor(kind="triangular"), 30)
    run, shift = simulate(scenario), 5 * 860 * (1 - printed_p0(scenario)) / 20 - 140
    expected = (30 + shift) * np.exp(4 * run.table["time"]) - shift
    found.close("A run from the equilibrium follows it", run.table["gp_density"], expected)
    jam = np.log((140 + shift) / (30 + shift)) / 4
    found.close(f"It gridlocks at the predicted {jam:.3f} h", run.metrics.gridlock_time, jam, 1e-4)


@section.confirms("On the triangular diagram, constant demand ends in gridlock whatever the gains.")
def gridlock(found: Evidence) -> None:
    gains = 10 ** np.random.default_rng(0).uniform(-2, 2, (4, 200))
    varied = {f"controller.k{number}": values for number, values in enumerate(gains, 1)}
    runs = run_batch(corridor(kind="triangular"), varied)
    latest = np.max(runs["gridlock_time"])
    text = f"All of 200 runs with gains from 0.01 to 100 gridlock, the last at {latest:.2f} h"
    found.holds(text, runs["status"] == "gridlock")


@section.corrects(
    "Why the HOT lanes gridlock too.",
    paper="As the GP lanes stop, the HOT cost stays finite, so everybody chooses the HOT lanes.",
    right="That holds for a capped toll. u = a·ω + b grows without bound with ω, and p stays p₀.",
)
def gridlock_mechanism(found: Evidence) -> None:
    scenario = at_rest(corridor(kind="triangular"), 30)
    capped = table(scenario.replace({"controller.max_toll": 10}))
    text = "With a cap of 10 $/km, drivers flood the HOT lanes and bring them to a stop"
    found.holds(text, capped["hot_speed"].iloc[-1] < 1)
    last = table(scenario).iloc[-1]
    found.contradicts(
        f"With no cap, as the GP lanes jam the toll is {last['toll']:,.0f} $/km, p is "
        f"{last['paying_share']:.3f} and the HOT lanes run at {last['hot_speed']:.0f} km/h",
        last["gp_speed"] < 0.01 and abs(last["paying_share"] - printed_p0(scenario)) < 1e-3,
    )


@section.confirms("On the ATFD, dδ₂/dt = c·ω₀ in the end, and ω and the toll grow linearly.")
def linear_growth(found: Evidence) -> None:
    found.identity("The model gives dδ₂/dt = c·ω₀", (_gp_rate(2), _C * _OMEGA_0))
    scenario = at_rest(corridor(), 60)
    run = table(scenario)
    queue = 60 + _RESIDUAL_FLOW * _omega_0() * run["time"]
    omega = _omega_0() * run["time"] + 60 / _RESIDUAL_FLOW - 1 / 100
    found.close("A run's δ₂ follows that line", run["gp_density"], queue)
    found.close("With L₂ = 1, ω = ω₀·t + ω₁", run["omega"], omega)
    found.close("The toll is a₀·ω + b₀", run["toll"], scenario.initial.a * omega)


@section.corrects(
    "The GP queue after the flow reaches c at time t₀.",
    paper="δ₂(t) = ω₀·c·t + δ₂(t₀).",
    right="δ₂(t) = ω₀·c·(t − t₀) + δ₂(t₀). The printed form measures t from t₀.",
)
def queue_origin(found: Evidence) -> None:
    run = table(at_rest(corridor({"run.duration": 0.5}), 24), 2000)
    run = run[run["gp_density"] >= 140 - _RESIDUAL_FLOW / 20]
    start, count = run[["time", "gp_density"]].iloc[0]
    rate = _RESIDUAL_FLOW * _omega_0()
    found.close(
        "A run follows the shifted line", run["gp_density"], rate * (run["time"] - start) + count
    )
    printed = rate * start + count
    text = (
        f"At t₀ = {start:.3f} h a run has {count:.1f} vehicles, and the printed form {printed:.1f}"
    )
    found.contradicts(text, printed > 1.01 * count)


@section.corrects(
    "The growth of ω at the equilibrium.",
    paper="ω(t) = ω₀·t + δ₂(t₀)/c − 1/u_f.",
    right="ω(t) = (ω₀·t + δ₂(t₀)/c)/L₂ − 1/u_f. The two agree only if L₂ = 1.",
)
def omega_slope(found: Evidence) -> None:
    slope = time_saving(U_F, _gp_speed(2)).diff(_COUNT) * _gp_rate(2)
    found.identity("The model gives dω/dt = ω₀/L₂", (slope, _OMEGA_0 / _L2))
    run = table(at_rest(corridor({"corridor.length": 4, "demand.scale": 4}), 60))
    right = (_omega_0(4) * run["time"] + 4 * 60 / _RESIDUAL_FLOW) / 4 - 1 / 100
    found.close("A run on a 4 km corridor follows it", run["omega"], right)
    measured = np.polyfit(run["time"], run["omega"], 1)[0]
    found.contradicts(
        f"On a 4 km corridor ω grows by {measured:.3f} h/km each hour, and ω₀ is {_omega_0(4):.3f}",
        relative_gap(measured, _omega_0(4)) > 0.1,
    )
