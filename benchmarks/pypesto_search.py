"""Starts of pyPESTO with AMICI and Fides on one PEtab problem, as its tutorial sets them up.

`hard_problems.py` runs this, perhaps in another environment: python benchmarks/pypesto_search.py PROBLEM.yaml SECONDS
"""

import json
import logging
import sys
import time

import numpy as np
import pypesto.optimize
import pypesto.petab

problem = pypesto.petab.PetabImporter.from_yaml(sys.argv[1]).create_problem(verbose=False)
optimiser, ends = pypesto.optimize.FidesOptimizer(verbose=logging.ERROR), []
logging.disable(logging.CRITICAL)
# It draws its starts from NumPy's global stream.
np.random.seed(0)  # noqa: NPY002
began = time.process_time()
while time.process_time() - began < float(sys.argv[2]):
    result = pypesto.optimize.minimize(problem, optimiser, n_starts=1, progress_bar=False)
    ends += [-float(value) for value in result.optimize_result.fval]
print(json.dumps({"seconds": time.process_time() - began, "log_likelihoods": ends}))
