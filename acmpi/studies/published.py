"""The figures printed in L. Wang and H. Yu, "Energy Stable Second Order Linear Schemes for the
Allen-Cahn Phase-Field Equation" (2018)."""

# By dimension, constant sought and scheme: for τ = 10, 1, 0.1 and 0.01, the three least values.
_NONE = (0, 0, 0)
LEAST = {
    (3, "A", "sl-bdf2"): ((3, 2, 1), (30, 20, 10), (100, 0, 0), _NONE),
    (3, "A", "sl-cn"): ((3, 2, 1), (30, 20, 10), (200, 100, 0), _NONE),
    (3, "B", "sl-bdf2"): ((20, 0, 0), (20, 10, 5), (10, 10, 10), _NONE),
    (3, "B", "sl-cn"): ((30, 0, 0), (30, 10, 3), (10, 10, 10), _NONE),
    (2, "A", "sl-bdf2"): ((3, 2, 1), (35, 20, 20), (100, 10, 0), _NONE),
    (2, "A", "sl-cn"): ((4, 2, 1), (30, 20, 10), (200, 100, 0), _NONE),
    (2, "B", "sl-bdf2"): ((20, 0, 0), (20, 15, 0), (10, 5, 2), _NONE),
    (2, "B", "sl-cn"): ((20, 0, 0), (20, 10, 3), (10, 10, 10), _NONE),
}

ACCURACY_STEPS = (0.032, 0.016, 0.008, 0.004, 0.002, 0.001)
ERRORS = {
    ("sl-bdf2", "l2"): (3.21e-1, 1.19e-1, 2.90e-2, 7.15e-3, 1.82e-3, 4.50e-4),
    ("sl-bdf2", "h1"): (3.41, 1.49, 3.68e-1, 8.91e-2, 2.26e-2, 5.58e-3),
    ("sl-cn", "l2"): (2.84e-1, 9.71e-2, 2.19e-2, 5.33e-3, 1.34e-3, 3.27e-4),
    ("sl-cn", "h1"): (3.11, 1.25, 2.76e-1, 6.63e-2, 1.66e-2, 4.06e-3),
}
