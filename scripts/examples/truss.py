"""A constrained engineering design: the two-bar truss of Deb (2001), as light and as little stressed as can be."""

import numpy as np

from deap_mohaea import minimize

LIMIT = 100_000  # kPa


def truss(x):
    """One analysis gives both objectives and the constraint."""
    area_long, area_short, height = x
    long, short = np.hypot(4, height), np.hypot(1, height)
    volume = area_long * long + area_short * short
    stress = max(20 * long / (height * area_long), 80 * short / (height * area_short))
    return volume, stress, stress - LIMIT


if __name__ == "__main__":
    result = minimize(truss, [1e-5, 1e-5, 1], [0.01, 0.01, 3], n_constraints=1, max_evals=10_000, seed=1)
    volume, stress = result.F[result.pick()]
    print(f"{len(result.F)} designs; the lightest has volume {result.F[0, 0]:.4f} m3")
    print(f"a balanced one has volume {volume:.4f} m3 and stress {stress:.0f} kPa")
    result.to_csv("truss.csv", variables=["area_long", "area_short", "height"], objectives=["volume", "stress"])
    result.plot("truss.png", labels=["volume (m³)", "stress (kPa)"])
