"""The model as the paper describes it, one parameter set at a time: the kernel's slow twin.

It needs only NumPy, or JAX's version of it as `xp`, so that the benchmarks can hand it to other solvers.
"""

import numpy as np

BY_SET = ("state", "base", "steps", "days", "width", "si_protection", "strength")


def problem_of(state, seasonality, si_protection, strength, vaccination, mixing, disease):
    """The arguments of `simulate` as plain arrays; those in `BY_SET` have the set as their last axis."""
    fast, slow = (12 / (365.25 * months) for months in disease.waning_months)
    escape = -np.log(1 - disease.escape) / 365.25
    rates = np.array([1 / disease.latent_days, 1 / disease.infectious_days, fast, slow, escape])
    given = {"state": state, "si_protection": si_protection, "strength": strength, "rates": rates}
    return given | vars(seasonality) | vars(vaccination) | {"contacts": mixing.contacts}


def one_set(problem, index):
    return {name: values[..., index] if name in BY_SET else values for name, values in problem.items()}


def start(p, xp=np):
    """The seven compartments, then the count of infections weighted by severity, each for the four groups."""
    return xp.concatenate([p["state"].T, xp.zeros((1, 4))]).ravel()


def slope(t, y, p, xp=np):
    s, si, sv, svw, e, i, r, _ = y.reshape(8, 4)
    onset, recovery, fast, slow, escape = p["rates"]
    week = xp.minimum(xp.asarray(t // 7, dtype=int), len(p["doses"]) - 1)
    late = t / 7 - week
    fresh, waned = p["strength"] * ((1 - late) * p["potency"][week] + late * p["potency"][week + 1]).T
    reproduction = p["base"] + p["steps"] @ (1 + xp.tanh((t - p["days"]) / p["width"])) / 2
    force = reproduction * recovery * (p["contacts"] @ i)
    in_sv, in_svw = force * (1 - 7 / 9 * fresh) * sv, force * (1 - 7 / 9 * waned / 2) * svw
    v = p["doses"][week] / 7 / (1 - sv)
    return xp.concatenate(
        [
            slow * (si + svw) + escape * (si + svw + r) - force * s - v * s,
            fast * r - force * si - slow * si - escape * si - v * si,
            v * (s + si + svw) - in_sv - fast * sv,
            fast * sv - in_svw - slow * svw - escape * svw - v * svw,
            force * (s + si) + in_sv + in_svw - onset * e,
            onset * e - recovery * i,
            recovery * i - fast * r - escape * r,
            force * (s + (1 - p["si_protection"]) * si) + (1 - 2 / 9 * fresh) * in_sv + (1 - 2 / 9 * waned) * in_svw,
        ]
    )


def solve_with_scipy(p, method="DOP853", rtol=1e-10, atol=1e-14):
    """`severe[week, group]`, in one call of the solver."""
    from scipy.integrate import solve_ivp

    sundays = 7.0 * np.arange(len(p["doses"]) + 1)
    solution = solve_ivp(slope, sundays[[0, -1]], start(p), method, sundays, args=(p,), rtol=rtol, atol=atol)
    return np.diff(solution.y[-4:].T, axis=0)
