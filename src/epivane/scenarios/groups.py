"""The names along the axes of the model's arrays."""

import numpy as np

CHILDREN, LOW_RISK, HIGH_RISK, OLDER = GROUPS = ("0-17", "18-64 low risk", "18-64 high risk", "65+")
AGE_GROUPS = ("0-64", "65+")
SIGNALS = ("admissions", "deaths")
COMPARTMENTS = ("S", "Si", "Sv", "Svw", "E", "I", "R")

IN_AGE_GROUP = np.array([[1.0, 1, 1, 0], [0, 0, 0, 1]])
"""Which groups (columns) make up each of `AGE_GROUPS` (rows)."""

SERIES = ("admissions", "child_admissions", "adult_admissions", "deaths")
"""What is fitted."""
ADMISSIONS, CHILD_ADMISSIONS, ADULT_ADMISSIONS, DEATHS = range(len(SERIES))
